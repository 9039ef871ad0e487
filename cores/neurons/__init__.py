"""The neuron models of the unit array."""
