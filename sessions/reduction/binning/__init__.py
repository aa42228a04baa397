"""From raw readings to powers in cells: the only part of the joint method that knows the instruments."""
