"""Writes that land exactly once, through the board's courier."""

import random
import time

from numpy.typing import ArrayLike

from litespike.cores.errors import BoardError
from litespike.link.bus import Link, Words, as_words, bursts
from litespike.soc.letters import BUSY, ENVELOPE, TICKET_BITS, letter

_ATTEMPTS = 40
_DELIVERY_S = 60.0


class Sealed:
    """`link`, with each write sent as a letter to the `mailbox` until its ticket shows."""

    loses_writes = False

    def __init__(self, link: Link, mailbox: int) -> None:
        self._link, self._mailbox, self._random = link, mailbox, random.Random()
        self.read, self.faults, self.close = link.read, link.faults, link.close

    def write(self, address: int, words: ArrayLike) -> None:
        data, done = as_words(words), 0
        bursts(address, len(data))  # which checks them
        ticket, _ = self._tickets()
        while done < len(data):
            ticket, count = self._deliver(ticket, address + 4 * done, data[done:])
            done += count

    def _deliver(self, ticket: int, address: int, words: Words) -> tuple[int, int]:
        """Send the first of `words`. Returns the ticket after that, and how many went."""
        posted: dict[int, int] = {}  # only one of them can be accepted, and its ticket says which
        for _ in range(_ATTEMPTS):
            part = words[: max(self._link.burst - ENVELOPE, 2)]
            new = ticket
            while new in (ticket, *posted):
                new = self._random.randrange(1, 1 << TICKET_BITS)
            posted[new] = len(part)
            self._link.post(self._mailbox, letter(ticket, new, address, part))
            present, previous = self._tickets()
            if count := posted.get(present) or posted.get(previous):
                return present, count
            if ticket not in (present, previous):
                raise BoardError(
                    f"a write at {address:#010x} may not have landed: the board was reset, or "
                    "another host is writing to it"
                )
            ticket = present
        raise BoardError(
            f"the board answers, but takes no write at {address:#010x}; check the link"
        )

    def _tickets(self) -> tuple[int, int]:
        deadline = time.monotonic() + _DELIVERY_S
        while time.monotonic() < deadline:
            present, previous = self._link.read(self._mailbox, 2).tolist()
            if not present & BUSY:
                return present, previous
        raise BoardError("the board's bus is stuck in a write; load the bitstream again")
