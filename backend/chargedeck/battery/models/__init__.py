"""What voltage a cell shows: internal resistance, Thevenin and Shepherd."""
