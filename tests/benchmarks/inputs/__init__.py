"""Adjusted inputs, on a linear bed and on two real models."""
