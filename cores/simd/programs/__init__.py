"""The shipped programs, and the macros that every program has."""
