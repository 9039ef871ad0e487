"""A programmable SIMD array, after SNAVA (Sripad et al., 2018), with 16-bit or float32 lanes."""
