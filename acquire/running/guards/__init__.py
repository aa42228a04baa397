"""Guards that compare a reading with the earlier ones."""
