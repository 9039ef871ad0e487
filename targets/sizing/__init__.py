"""Choosing a design that fits a board, or each board of a ring."""
