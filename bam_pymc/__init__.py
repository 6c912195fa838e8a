"""The Beaufort Assessment Model as one configurable PyMC model."""
