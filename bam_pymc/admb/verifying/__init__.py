"""Whether a model is the same as an ADMB run."""
