"""What the priors imply, how much they matter, and changing them after sampling."""
