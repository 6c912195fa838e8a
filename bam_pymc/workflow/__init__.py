"""Output folders: what they hold, and keeping it of one model."""
