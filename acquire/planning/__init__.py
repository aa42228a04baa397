"""What any schedule costs, what precision it gives, and which of its steps depend on each other."""
