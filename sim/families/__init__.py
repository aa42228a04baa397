"""What the emulators of one family share."""
