"""Writing sessions out, a chunk at a time. Start at `export.export_session`."""
