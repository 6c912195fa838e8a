"""From ADMB's files to a model file and its tables."""
