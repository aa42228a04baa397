"""Results as rows of text, for the screen, the report and CSV alike."""
