"""The SIMD array's gateware."""
