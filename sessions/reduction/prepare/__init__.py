"""What is done to a session in memory before it is binned: amendments, bad channels, and common frequency grids."""
