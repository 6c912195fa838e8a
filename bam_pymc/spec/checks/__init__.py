"""Checks of the settings against one another, and what they refer to."""
