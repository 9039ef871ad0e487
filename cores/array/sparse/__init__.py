"""The sparse synapse store, on chip or in DRAM: a row of synapses for each source."""
