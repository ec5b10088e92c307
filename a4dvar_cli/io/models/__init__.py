"""A model's files in, and an edited restart out."""
