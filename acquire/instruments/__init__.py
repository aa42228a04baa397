"""All that acquisition knows of each kind of measuring instrument.

`base` says what each kind must offer, and each has a folder. `planners` and `readers` gather those that a bench has.
"""
