"""A web dashboard for battery charging and BMS monitoring."""
