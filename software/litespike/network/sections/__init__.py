"""The sections of a network file, each checked and turned into arrays."""
