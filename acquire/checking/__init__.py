"""`tcal check`: going through the bench before the nitrogen is poured."""
