"""Logs of the VLBI Field System."""
