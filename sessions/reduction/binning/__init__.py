"""From raw readings to powers in cells: the only part of the joint method that knows the instruments.

- `timeline` says when each reading was taken, and `powers` holds what every instrument's binning gives.
- `offsets` gathers what is taken off first: the analyzer's `floor`, and the detector's `zero`.
- `swept` bins an analyzer's traces, with `interference` and `log_scale`.
- `total_power` bins a detector's readings, with `switching`, `cryocooler` and `settling`.
- `spectrometer` turns what `swept` makes of its channels into streams on a linear scale.
"""
