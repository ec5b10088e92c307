"""What to run next: a window, a cycle, the model check and status."""
