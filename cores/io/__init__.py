"""What surrounds every core: scheduler, inputs, probes and recorder."""
