"""Coordinates in which a posterior is close to a standard normal.

A point z becomes the density's own x in four steps. Each is one to one, and only the second has a
Jacobian that varies. So they change how fast the sampler mixes, and never its target.

1. A triangular matrix gives the correlations.
2. A *warp* of each scalar gives its skew and its tails.
3. A *bend* moves everything along the curved ridge that a few *leaders*, such as M, draw.
4. A *shear* moves each log F to where it takes the observed removals, given all else.
"""
