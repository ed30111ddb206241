"""Profiles fitted to published measurements. Each credits its data in `source`."""
