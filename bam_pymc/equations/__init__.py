"""Equations that the PyTensor graph and the NumPy benchmarks and projections share.

A function that needs more than arithmetic takes ``xp``: ``numpy`` or ``pytensor.tensor``.
Arrays at age end in the axes (sex, age).
"""
