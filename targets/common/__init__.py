"""What the boards' SoCs share: assembly, firmware, pins, DRAM and tools."""
