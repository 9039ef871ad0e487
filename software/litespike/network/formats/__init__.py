"""Reading and writing files: TOML, CSV, xlsx and NumPy."""
