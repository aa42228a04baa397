"""From tables to the readings of a session."""
