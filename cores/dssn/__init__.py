"""The digital spiking silicon neuron of Li, Katori and Kohno (2012), connected all to all."""
