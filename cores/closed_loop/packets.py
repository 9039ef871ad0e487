"""The event stream's packets: a header of four little-endian words, and two for each event.

"LSE" and the version, flags << 16 | count, sequence, step
to the board:   kind << 16 | channel, value
from the board: neuron << 16 | channel, stamp
"""

VERSION = 1
MAGIC = b"LSE"
FIRST_WORD = int.from_bytes(MAGIC + bytes([VERSION]), "little")
PORT = 1235
HEADER_BYTES, EVENT_BYTES = 16, 8
MOST_EVENTS = 128

#: Flags of a packet to the board: its events are for its step; send the outputs to its sender.
TIMED, LISTEN = 1, 2
#: In place of a neuron, for an output that is not one spike.
NO_NEURON = 0xFFFF

HORIZON = 1 << 20  # steps: a packet for a later one would block those behind it for too long
STALE = 1 << 8  # packets: one that is further behind begins a new sequence
LONGEST_GAP = 1 << 16  # and so does one that is this far ahead
LEASE_S = 5  # for which a listener is served after its last packet

ARRIVING = [("channel", 16), ("is_current", 1), ("value", 32)]
ARRIVING_TIMED = [*ARRIVING, ("step", 32)]
LEAVING = [("channel", 8), ("neuron", 16), ("stamp", 32)]
