"""Checks of this machine and of a board. Each failure says what to try."""
