"""The unit array: clock-driven neurons in parallel units, after Pani et al. (2017)."""
