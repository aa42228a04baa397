"""Carrying out a schedule. It emits events and asks an operator, and knows no front end.

Begin with `sequencer`, which takes its steps from `progress`. For each, `measuring` has the `positioner` set the
bench and the readers read it; the `inspector` judges the reading with the `guards`; and the `event_log` stores it.
"""
