"""Closed-loop simulation: a true stock, fished under the advice of the real assessment."""
