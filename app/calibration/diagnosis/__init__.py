"""What a solution says about the run: findings, element flags and the verdict."""
