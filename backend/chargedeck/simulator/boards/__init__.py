"""Virtual boards that speak the real wire protocols. `registry` finds them by name."""
