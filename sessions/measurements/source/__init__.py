"""Tcal from a radio source of known flux density, and the Tsys that a diode gives."""
