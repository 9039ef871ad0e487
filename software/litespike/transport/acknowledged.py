"""Writes that happen exactly once, through the board's `AcknowledgedWriter`."""

import random
import time

from numpy.typing import ArrayLike

from litespike.soc.bridges.messages import BUSY, NONCE_BITS, OVERHEAD, message
from litespike.transport.bus import Link, Words, as_words, bursts
from litespike.util.errors import BoardError

_ATTEMPTS = 40
_DELIVERY_S = 60.0


class AcknowledgedWrites:
    """A bus over `link` that repeats each write's message until the board's nonce confirms it."""

    loses_writes = False

    def __init__(self, link: Link, mailbox: int) -> None:
        self.link, self._mailbox, self._random = link, mailbox, random.Random()
        self.read, self.faults, self.close = link.read, link.faults, link.close

    def write(self, address: int, words: ArrayLike) -> None:
        data, done = as_words(words), 0
        bursts(address, len(data))  # validates the range
        nonce, _ = self._nonces()
        while done < len(data):
            nonce, count = self._deliver(nonce, address + 4 * done, data[done:])
            done += count

    def _deliver(self, nonce: int, address: int, words: Words) -> tuple[int, int]:
        """Write as many of `words` as fit a message. Returns the new nonce, and that count."""
        posted: dict[int, int] = {}  # only one of them can be accepted, and its nonce says which
        for _ in range(_ATTEMPTS):
            part = words[: max(self.link.burst - OVERHEAD, 2)]
            new = nonce
            while new in (nonce, *posted):
                new = self._random.randrange(1, 1 << NONCE_BITS)
            posted[new] = len(part)
            self.link.post(self._mailbox, message(nonce, new, address, part))
            present, previous = self._nonces()
            if count := posted.get(present) or posted.get(previous):
                return present, count
            if nonce not in (present, previous):
                raise BoardError(
                    f"a write at {address:#010x} may not have landed: the board was reset, or "
                    "another host is writing to it"
                )
            nonce = present
            self.link.write_missed()
        raise BoardError(
            f"the board answers, but takes no write at {address:#010x}; check the link"
        )

    def _nonces(self) -> tuple[int, int]:
        deadline = time.monotonic() + _DELIVERY_S
        while time.monotonic() < deadline:
            present, previous = self.link.read(self._mailbox, 2).tolist()
            if not present & BUSY:
                return present, previous
        raise BoardError("the board's bus is stuck in a write; load the bitstream again")
