"""The solve and B^½ on a crew of workers, each of which holds a band of the grid's rows."""
