"""Boards: pins, clocks and PHYs."""
