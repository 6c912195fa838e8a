"""A model file from the arrays of an ADMB run: each setting is the one that reproduces them."""
