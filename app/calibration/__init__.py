"""Pure mathematics: geometry, plan, solve, verdict, corrections, patterns."""
