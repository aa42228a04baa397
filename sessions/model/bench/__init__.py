"""The bench file: its tables, what they describe, and reading it."""
