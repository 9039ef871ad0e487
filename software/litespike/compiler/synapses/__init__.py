"""Weights and other synaptic values as integers."""
