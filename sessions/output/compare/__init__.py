"""Two calibrations, bin by bin."""
