"""The places where a circuit runs. All give the same spikes."""
