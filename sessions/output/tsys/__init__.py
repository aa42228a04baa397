"""Tsys of a Field System log, as a table, a plot and an ANTAB file."""
