"""The joint method. `method.py` is its row of steps, and each other file is one of them."""
