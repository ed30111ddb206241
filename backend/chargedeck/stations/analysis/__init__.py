"""Work on what is stored: cell profiles, fits, health and estimating a session again."""
