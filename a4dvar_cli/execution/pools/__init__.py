"""One module for each place where models can run."""
