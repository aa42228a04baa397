"""The corrections."""
