"""The host's side of a ring of boards: split a circuit, load the parts, merge the records."""
