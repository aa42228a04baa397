"""What a table's columns mean. `mapping` is the step, and the others are its rules."""
