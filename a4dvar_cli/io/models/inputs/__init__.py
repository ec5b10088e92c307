"""The files of forcing, boundary data and parameters that make-bec --adjust names."""
