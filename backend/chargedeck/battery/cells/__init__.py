"""Cell profiles, packs and the built-in library."""
