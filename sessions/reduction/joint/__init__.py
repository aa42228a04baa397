"""The joint method. `method.py` is its row of steps: read that first.

- One stream's fit: `problem` sets it up, `fit` solves it, and `estimate` turns it into kelvins.
- What is measured beforehand, to correct and weight that fit: `noise`; `trends`, for `gain` and `cold_load`; and
  `linearity`, which rests on `imperfections`, `evidence` and `comparison`.
- From the estimates to the rows: `tabulate` calls `agreement`, `combine`, `repeats`, `rows` and `attenuator`.
"""
