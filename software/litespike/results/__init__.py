"""What a run leaves: in memory, and as a folder."""
