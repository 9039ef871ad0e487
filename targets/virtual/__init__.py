"""The virtual board: a whole SoC under Verilator."""
