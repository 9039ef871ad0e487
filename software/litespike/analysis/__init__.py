"""A result in the forms that analysis takes: Neo, NWB, statistics and the report."""
