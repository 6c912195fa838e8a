"""The PyMC model: the one statement of the dynamics and likelihoods, a file for each process."""
