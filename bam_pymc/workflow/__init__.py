"""Whole jobs on a user's folders: a model to start from, and analyses saved side by side."""
