"""The error statistics of a model's other inputs: forcing, boundary data and parameters."""
