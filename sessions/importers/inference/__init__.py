"""What a table's columns and words mean."""
