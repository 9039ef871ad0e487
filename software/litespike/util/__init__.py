"""What every layer may use: errors, progress, signals and stored files."""
