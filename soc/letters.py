"""The letters that a host sends to a board's courier:

    count << 24 | the present ticket, a new ticket, an address, `count` words, a CRC

The words go to that address only if the CRC and the ticket are right, and the new ticket then
takes the old one's place. So a copy that comes later, however much later, does nothing.
"""

import zlib

import numpy as np

from litespike.cores.layout import Words

TICKET_BITS = 24
BUSY = 1 << 31
ENVELOPE = 4  # words of a letter besides its data
_ONES = (1 << 32) - 1


def letter(ticket: int, new_ticket: int, address: int, words: Words) -> Words:
    first = len(words) << TICKET_BITS | ticket
    body = np.concatenate([np.array([new_ticket, address], np.uint32), words]).astype("<u4")
    crc = zlib.crc32(body.tobytes(), first ^ _ONES) ^ _ONES  # the first word is its seed
    return np.array([first, *body.tolist(), crc], np.uint32)
