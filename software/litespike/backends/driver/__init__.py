"""The host's driver of one board: registers, timed inputs and variables."""
