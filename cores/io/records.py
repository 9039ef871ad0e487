"""The record format: two 32-bit words, `kind << 24 | index` and a value."""

from enum import IntEnum

RECORD_BYTES = 8
INDEX_BITS = 24
RECORD = [("index", INDEX_BITS), ("kind", 32 - INDEX_BITS), ("value", 32)]


class Kind(IntEnum):
    """A stamp is a time in steps, of which a record holds the low 32 bits."""

    SPIKE = 1  # index: the id; value: the stamp
    SAMPLE = 2  # value: the stamp of the probe records that follow
    PROBE = 3  # index: which probe; value: the variable's raw word
    GAP_START = 4  # value: the stamp of the first record that was dropped
    GAP_END = 5  # value: the stamp of the last one
    INPUT = 6  # index: the id that took a live input; value: the step that took it
    CURRENT = 7  # after the input of a neuron; index: the same; value: its current's raw word
    OUTPUT = 8  # index: which output fired; value: the stamp
