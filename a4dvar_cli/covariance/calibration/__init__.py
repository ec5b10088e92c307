"""Setting the sizes and lengths of B from the innovations, by maximum likelihood."""
