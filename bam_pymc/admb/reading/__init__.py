"""Readers of ADMB's data files, templates and results. Nothing in them is run."""
