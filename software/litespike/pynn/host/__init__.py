"""What the host does for a PyNN script, with no use of PyNN itself."""
