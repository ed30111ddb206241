"""A file a protocol. `registry` finds them by name."""
