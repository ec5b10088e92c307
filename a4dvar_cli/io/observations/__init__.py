"""One reader a format. `formats.py` has the table of them."""
