"""From a SoC to a bitstream."""
