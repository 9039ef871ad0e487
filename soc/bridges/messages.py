"""The message format of an acknowledged write:

    count << 24 | the present nonce, a new nonce, an address, `count` words, a CRC

The words go to that address only if the CRC and the nonce are right, and the new nonce then
replaces the old one. So a duplicate has no effect, however late it arrives.
"""

import zlib

import numpy as np

from litespike.cores.memory.layout import Words

NONCE_BITS = 24
BUSY = 1 << 31
OVERHEAD = 4  # words of a message besides its data
_ONES = (1 << 32) - 1


def message(nonce: int, new_nonce: int, address: int, words: Words) -> Words:
    first = len(words) << NONCE_BITS | nonce
    body = np.concatenate([np.array([new_nonce, address], np.uint32), words]).astype("<u4")
    crc = zlib.crc32(body.tobytes(), first ^ _ONES) ^ _ONES  # the first word is its seed
    return np.array([first, *body.tolist(), crc], np.uint32)
