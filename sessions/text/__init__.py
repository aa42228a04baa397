"""Cells, numbers and headings in other people's text. It knows nothing of receivers."""
