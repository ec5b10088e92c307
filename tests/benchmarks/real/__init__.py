"""Benchmarks around real ocean models. a4dvar-real-models(7) gives the methods and the figures."""
