"""Atomic writing, provenance and CF values."""
