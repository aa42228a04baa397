"""The observatories' files, one module each."""
