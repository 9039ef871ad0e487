"""The far ends of a virtual board's pins and event stream, written from the documents alone."""

import socket
import struct
import time
from contextlib import suppress

from litespike import Network

#: 1,000 clocks of the virtual board, since real time is simulated clock by clock.
DT, STEP = 0.01, 1000
FIRES = 200  # mV, in the very step that it arrives


def address_of(text):
    host, port = text.split(":")
    return host, int(port)


def packet(events=(), sequence=0, step=None, listen=False):
    """`events` are triples of channel, kind and value."""
    flags = (step is not None) + 2 * listen
    header = b"LSE\x01" + struct.pack("<HHII", len(events), flags, sequence, step or 0)
    return header + b"".join(struct.pack("<HHi", *event) for event in events)


def relay(via, size=4, dt=DT, blank=None, **settings):
    """Each source makes its own cell fire."""
    network = Network(dt=dt, **settings)
    network.add_population("cell", "izhikevich", size, d=0)
    network.add_population("input", "spike_source", size, input=via, blank=blank)
    network.add_projection("input", "cell", one_to_one=True, weight=FIRES)
    return network


class Header:
    """`seen` has a clock, a word, a channel and a value for each line that has come."""

    def __init__(self, address):
        self._socket, self._rest, self.seen = socket.create_connection(address_of(address)), b"", []
        self._socket.settimeout(0.05)
        self.settle()

    def close(self):
        self._socket.close()

    def pulse(self, channel, after, width=4):
        self._socket.sendall(f"{channel} 1 {after}\n{channel} 0 {width}\n".encode())

    def clocks(self, what, channel=0, value=1):
        return [clock for clock, *rest in self.seen if rest == [what, channel, value]]

    def settle(self):
        """Read all that has happened so far, which ends with the answer to a wrong line."""
        count = len(self.clocks("refused", 0, 0))
        self._socket.sendall(b"?\n")
        self.until(lambda: len(self.clocks("refused", 0, 0)) > count)

    def until(self, condition):
        deadline = time.monotonic() + 600
        while not condition():
            assert time.monotonic() < deadline
            with suppress(TimeoutError):
                *lines, self._rest = (self._rest + self._socket.recv(1 << 16)).split(b"\n")
                for clock, what, channel, value in map(bytes.split, lines):
                    self.seen.append((int(clock), what.decode(), int(channel), int(value)))
