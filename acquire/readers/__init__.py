"""All that acquisition knows of each kind of measuring instrument."""
