"""The base run: BAM's objective, its minimum, and the uncertainty about that minimum."""
