"""The live loop: ingest, estimate, supervise, command, publish."""
