"""The observation operator H, quality control and errors."""
