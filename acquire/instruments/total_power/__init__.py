"""The total power: a continuum detector that is read by a voltmeter, or a power meter."""
