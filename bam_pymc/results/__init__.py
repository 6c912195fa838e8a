"""One result shape for a fit, a posterior and an MCB ensemble."""
