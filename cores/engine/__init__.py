"""A core with all that surrounds it: its design, gateware and memory image."""
