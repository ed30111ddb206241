"""Battery science, free of I/O."""
