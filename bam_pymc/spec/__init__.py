"""The validated specification: a model file and its tables. It holds no tensors."""
