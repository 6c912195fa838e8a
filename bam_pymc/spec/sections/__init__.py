"""The model file's sections, each with the checks that it can make alone."""
