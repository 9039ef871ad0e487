"""Reduced Hodgkin-Huxley neurons in coupled pools, after Yaghini Bonabi et al. (2014)."""
