"""Builds a cell profile from logs of the cell, or from three points of its datasheet."""
