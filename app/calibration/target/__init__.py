"""Measuring until a stated accuracy is reached: the goal, the IF bandwidth, and when to stop."""
