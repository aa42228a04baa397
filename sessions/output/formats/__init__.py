"""The files that an export writes. A module that has a `FORMAT` is found by `registry`."""
