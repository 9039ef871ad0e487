"""The procedural core: narrow LIF neurons in many lanes, whose synapses are generated."""
