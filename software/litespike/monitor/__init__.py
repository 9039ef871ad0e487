"""A web page that shows a run's folder as it grows, and can drive the run."""
