"""Readings on and off a radio source, from a Field System log, SDFITS or a table."""
