"""The physics: the receiver, its loads and its controls, as they really are."""
