"""The Monte Carlo/bootstrap."""
