"""The grid, the state and control spaces, units and time."""
