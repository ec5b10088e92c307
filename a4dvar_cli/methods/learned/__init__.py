"""A local linear model fitted to the whole trajectories of a few members, and its transpose."""
