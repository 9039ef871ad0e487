"""Operands that try single-precision arithmetic, as words."""

from itertools import product

import numpy as np

TINY = np.finfo(np.float32).tiny


def operands():
    random = np.random.default_rng(32)
    exponents = [0, 1, 2, 23, 24, 25, 63, 64, 102, 103, 126, 127, 128, 151, 190, 191, 253, 254, 255]
    fractions = [0, 1, 0x3FFFFF, 0x400000, 0x7FFFFE, 0x7FFFFF]
    edges = [s << 31 | e << 23 | f for s, e, f in product((0, 1), exponents, fractions)]
    pairs = [np.array(list(product(edges, edges))).T, random.integers(1 << 32, size=(2, 40_000))]
    a = random.integers(1 << 32, size=40_000)
    # Near in size, for cancellation; with few bits, for ties; and products at the range's ends.
    near = a + (random.integers(-(1 << 28), 1 << 28, len(a)) >> random.integers(28, size=len(a)))
    pairs.append(np.stack([a, near % (1 << 32) ^ random.integers(2, size=len(a)) << 31]))
    pairs.append(pairs[-1] & -(1 << random.integers(23, size=(2, len(a)))))
    with np.errstate(all="ignore"):
        for end in TINY, np.finfo(np.float32).max:
            partner = (end / floats(a[:10_000])).view(np.uint32) + random.integers(-2, 3, 10_000)
            pairs.append(np.stack([a[:10_000], partner % (1 << 32)]))
    return np.concatenate(pairs, 1)


def floats(words):
    return words.astype(np.uint32).view(np.float32)


def flushed(values):
    return np.where(np.abs(values) < TINY, np.copysign(np.float32(0), values), values)
