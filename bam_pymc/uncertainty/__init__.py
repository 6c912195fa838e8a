"""Uncertainty two ways: NUTS posteriors, the Monte Carlo/bootstrap, and their comparison."""
