"""Tables of observations as people type and export them."""
