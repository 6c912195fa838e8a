"""Catch curves, which BAM's total mortality is checked against."""
