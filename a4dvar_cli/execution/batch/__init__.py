"""Submitting, watching and cancelling batch jobs, with one module for each batch system."""
