"""What the monitor's page and the editor's share: a guarded server, a script and a style."""
