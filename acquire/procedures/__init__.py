"""Each procedure's schedule, and the `Plan` that holds one."""
