"""The brightness that the receiver sees on each load, and its uncertainty."""
