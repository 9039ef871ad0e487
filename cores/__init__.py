"""Gateware and its bit-exact models. Imports nothing else of LiteSpike."""
