"""Random numbers as a pure function of a stream and a step, so placement cannot change them.

The generator is Threefry-2x32 with 13 rounds (Salmon et al., "Parallel random numbers: as easy
as 1, 2, 3", SC11). It needs no multiplier and keeps no state.
"""

import math

from litespike.cores.arith.fixed import Format, Operand, Value

STREAM = Format(32, signed=False)
STEP = Format(48, signed=False)

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_PARITY = 0x1BD11BDA
_ROUNDS = 13

#: The standard deviation of `gaussian`: twelve 5-bit terms and one of 4 bits below them.
GAUSSIAN_SD = math.sqrt(12 * (32**2 - 1) / 12 + (16**2 - 1) / 12 / 16**2)


def threefry(x0: Value, x1: Value, key0: Operand = 0, key1: Operand = 0) -> tuple[Value, Value]:
    """Two random 32-bit words from a counter and a key of two such words each."""
    keys = [Value.of(key0), Value.of(key1), Value.of(key0) ^ key1 ^ _PARITY]
    x0, x1 = (x0 + keys[0]).wrap(32), (x1 + keys[1]).wrap(32)
    for done in range(1, _ROUNDS + 1):
        turn = _ROTATIONS[(done - 1) % 8]
        x0 = (x0 + x1).wrap(32)
        x1 = ((x1.wrap(32 - turn) << turn) | (x1 >> 32 - turn).floor()) ^ x0
        if done % 4 == 0:
            n = done // 4
            x0, x1 = (x0 + keys[n % 3]).wrap(32), (x1 + (keys[(n + 1) % 3] + n)).wrap(32)
    return x0, x1


def words(stream: Value, step: Value) -> tuple[Value, Value]:
    """The two random words of a 32-bit stream at a 48-bit step."""
    return threefry(stream.wrap(32) ^ ((step >> 32).wrap(16) << 16), step.wrap(32))


def gaussian(stream: Value, step: Value) -> Value:
    """A near-Gaussian draw with mean 0 and deviation `GAUSSIAN_SD`, bounded at 5.8 of them."""
    low, high = words(stream, step)
    terms = [(word >> at).wrap(5) for word in (low, high) for at in range(0, 30, 5)]
    fine = (((low >> 30).floor() << 2) | (high >> 30).floor()) >> 4
    return Value.sum([*terms, fine, Value.of(-(12 * 31 + 15 / 16) / 2)])
