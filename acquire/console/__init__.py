"""The consoles. They show the run's status, leave the operator's answers in the inbox, and decide nothing."""
