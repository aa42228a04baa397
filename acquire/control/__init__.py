"""The bench's controls and drivers: where each must be, moving them, and the events and problems of a run."""
