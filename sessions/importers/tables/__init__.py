"""Finding a file's table, and reading its cells."""
