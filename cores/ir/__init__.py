"""The intermediate representation: a network in integers, for no board in particular."""
