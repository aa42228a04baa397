"""The corrections, one a file, each with its equation, its measurement, its bounds and its check.

`base` says what a correction is, and `sessions/reduction/joint.py` measures and applies them in order. Three of them
rest on the same readings, the diode's steps, which `diode_steps` evaluates.
"""
