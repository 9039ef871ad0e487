"""The gateware of the procedural core."""
