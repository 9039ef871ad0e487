"""An engine as a LiteX peripheral: CSRs, clock crossings, buffer and DRAM ports."""
