"""Capacity and resistance from recorded sessions, and what they say about a battery."""
