"""From readings to results. Nothing here changes a session.

Begin with `reduce`. It lays out the rows (`result_bins`) and the loads (`load_model`), and calls one of two methods:
`published`, or `joint` with its `binning`. `results` holds what they give. `passband`, `stability` and `cascade` are
measurements of their own.
"""
