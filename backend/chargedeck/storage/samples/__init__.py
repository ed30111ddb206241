"""Samples: a durable tail of plain rows, and compressed blocks with their summaries."""
