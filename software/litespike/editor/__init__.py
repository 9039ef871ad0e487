"""A web page that edits a network file, checks it, and runs it in the monitor."""
