"""Families of distributions, each one class in one file, which is found by its place alone."""
