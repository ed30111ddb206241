"""Virtual packs, and boards that speak the real wire protocols."""
