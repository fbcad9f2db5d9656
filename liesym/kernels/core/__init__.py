"""Arrays, batches of intervals, logarithms with derivatives, and checks on arguments."""
