"""From differential equations, written as text, to one step in the arithmetic layer."""
