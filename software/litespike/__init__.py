"""Real-time spiking neural networks as LiteX peripherals."""
