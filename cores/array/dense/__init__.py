"""The dense synapse store, on chip: a weight for each neuron and column."""
