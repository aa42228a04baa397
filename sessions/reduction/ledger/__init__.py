"""The ledger: each result as the textbook number plus named corrections.

`steps` names its lines, `worksheet` holds one tuning's mean powers after each, and `ledger` holds them all.
`sessions/reduction/build_ledger.py` fills it.
"""
