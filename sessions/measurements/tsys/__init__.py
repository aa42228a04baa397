"""System temperatures from the total powers of a Field System log."""
