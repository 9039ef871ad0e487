"""One network on one backend: running it, changing it and recording it."""
