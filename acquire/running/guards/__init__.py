"""Guards that compare a reading with the earlier ones.

`guards` asks `lookalikes`, `bands`, `loads`, `steadiness` and `diode` in turn. Each sees the new reading's `summary`,
and the `memory` of the earlier ones. A change of power is always relative: 0.01 is 1 %.
"""
