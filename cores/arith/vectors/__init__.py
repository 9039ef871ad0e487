"""What makes the back end in vectors fast."""
