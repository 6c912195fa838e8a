"""The posterior and the cut posterior, by NUTS."""
