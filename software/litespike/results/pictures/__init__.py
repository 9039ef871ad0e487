"""Pictures of a run, and the layout that they share with the monitor."""
