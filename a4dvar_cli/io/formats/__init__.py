"""Our own files, one module each."""
