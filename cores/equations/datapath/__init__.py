"""A step of the equations in the arithmetic layer, at each precision."""
