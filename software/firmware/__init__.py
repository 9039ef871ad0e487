"""C sources of the soft CPU's firmware."""
