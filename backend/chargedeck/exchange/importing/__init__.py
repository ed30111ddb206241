"""Reading logs from any instrument. Start at `reader.read_log`."""
