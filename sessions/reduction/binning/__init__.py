"""From raw readings to powers in frequency cells: the only part of the reduction that knows the instruments' records.

- `result_bins` lays out the rows, `timeline` says when each reading was taken, and `powers` holds what binning gives.
- `offsets` measures the analyzer's `floor` and the detector's `zero`.
- `swept` bins the `points` of an analyzer's traces for the fit, less their `interference`.
- `total_power` does so for a detector's readings, with `switching`, `cryocooler` and `settling`.
- `spectrometer` completes what `swept` makes of a spectrometer's channels.
- `plain_means` bins the same readings as one would by hand, for the textbook formula and the ledger.
"""
