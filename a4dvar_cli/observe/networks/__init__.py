"""Made-up observing networks, and their observations of a known truth."""
