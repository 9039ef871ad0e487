"""Bridges that make the host a master of the SoC's bus, and check its writes."""
