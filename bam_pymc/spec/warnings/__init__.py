"""Valid inputs that may not be what was meant. ``judging`` gathers them."""
