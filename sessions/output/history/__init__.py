"""A receiver's calibrations over the years."""
