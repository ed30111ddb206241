"""Reads boards over serial, guards them, and publishes their samples."""
