"""Cores as LiteX peripherals."""
