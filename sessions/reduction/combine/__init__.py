"""From the estimates of all streams to rows. `tabulate` calls the others; `tied_levels` comes after it."""
