"""A continuum detector, read by a voltmeter."""
