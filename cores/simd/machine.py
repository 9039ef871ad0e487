"""What each instruction does, compiled by numba.

A word of a 16-bit lane is a signed integer, and one of a float lane is the number's 32 bits.
"""

from typing import Any

import numba
import numpy as np

from litespike.cores.arith.single import EXPONENT, NAN, SIGN
from litespike.cores.simd.isa import EQUAL, GREATER, LESS, UNORDERED, ZERO, Op, Space

LOGGED = (
    5  # an instruction's number from 1, a synapse's source or -1, frozen, the result, saturated
)
_ADD, _SUB, _RSB, _MUL, _MULF, _MIN, _MAX, _AND, _OR, _XOR, _MIX, _IF, _ELSE, _END, _SPIKE = (
    int(op) for op in list(Op)[1:]
)
_CONSTANT, _REGISTER, _NEURON, _SYNAPSE, _ARRIVED, _SPIKED, _ = map(int, Space)
_ONE = 0x3F80_0000


@numba.njit
def _number(word: Any) -> Any:
    return np.uint32(word if word & EXPONENT else word & SIGN).view(np.float32)


@numba.njit
def _order(a: Any, b: Any, floating: bool) -> int:
    x, y = (np.float64(_number(a)), np.float64(_number(b))) if floating else (a * 1.0, b * 1.0)
    return LESS if x < y else EQUAL if x == y else GREATER if x > y else UNORDERED


@numba.njit
def _in_floats(op: int, a: Any, b: Any) -> tuple[Any, bool]:
    x, y = _number(a), _number(b)
    z = x + y if op == _ADD else x - y if op == _SUB else y - x if op == _RSB else x * y
    word = NAN if z != z else np.int64(np.float32(z).view(np.uint32))
    return word if word & EXPONENT else word & SIGN, word & EXPONENT == EXPONENT


@numba.njit
def _in_integers(op: int, a: Any, b: Any, shift: int) -> tuple[Any, bool]:
    if op < _MUL:
        down = word = a + b if op == _ADD else a - b if op == _SUB else b - a
    else:
        down = a * b >> shift
        word = down + (2 * a * b >> shift & 1) if op == _MUL else down
    return min(max(word, -0x8000), 0x7FFF), down < -0x8000 or word > 0x7FFF


@numba.njit
def _mixed(a: Any, b: Any, floating: bool, shifts: Any) -> Any:
    mask = 0xFFFF_FFFF if floating else 0xFFFF
    t, y = (a ^ a << shifts[0]) & mask, b & mask
    word = y ^ y >> shifts[2] ^ t ^ t >> shifts[1]
    return word if floating else (word ^ 0x8000) - 0x8000


@numba.njit(nogil=True)
def run(steps: Any, program: Any, state: Any, arriving: Any, outputs: Any) -> tuple[int, int]:
    first, last, interval, watched = steps
    code, loops, floating, mixing = program
    neurons, synapses, wiring, fired = state
    inputs, drawn = arriving
    probes, spikes, samples, log = outputs
    registers = np.zeros(ZERO + 1, np.int64)
    taken = count = saturations = sample = logged = 0
    for step in range(first, last):
        now, found = step % len(fired), (step + 1) % len(fired)
        for source in range(fired.shape[1]):
            fired[found, source] = 0
        for source in range(drawn.shape[1]):
            fired[found, len(neurons) + source] = drawn[step - first, source]
        while taken < len(inputs) and inputs[taken].tick <= 2 * step + 1:
            entry = inputs[taken]
            for target in range(entry.id, entry.id + entry.count):
                if entry.is_current:
                    neurons[target, neurons.shape[1] - 1] = entry.current
                else:
                    fired[found if entry.tick % 2 else now, target] += 1
            taken += 1

        for loop in range(len(loops)):
            for item in range(len(wiring) if loops[loop, 0] else len(neurons)):
                synapse, source, neuron, arrived = 0, -1, item, 0
                if loops[loop, 0]:
                    synapse, source, neuron = wiring[item, 0], wiring[item, 1], wiring[item, 2]
                    arrived = int(fired[now + 1 - wiring[item, 3], source])  # the row wraps
                frozen, saturated, turns, at = 0, False, 1, loops[loop, 1]
                while at < loops[loop, 2]:
                    op, word, clamped, idle = code[at, 0], 0, False, frozen > 0
                    if op == _ELSE:
                        frozen = frozen ^ 1 if frozen < 2 else frozen
                    elif op == _END:
                        frozen = max(frozen - 1, 0)
                    elif idle:
                        frozen += op == _IF
                    elif op == _SPIKE:
                        if not fired[found, neuron]:
                            fired[found, neuron] = 1
                            spikes[0, count], spikes[1, count] = step + 1, neuron
                            count += 1
                    else:
                        a, space, b = registers[code[at, 3]], code[at, 4], code[at, 5]
                        if space == _REGISTER:
                            b = registers[b]
                        elif space == _NEURON:
                            b = neurons[neuron, b]
                        elif space == _SYNAPSE:
                            b = synapses[synapse, b]
                        elif space == _ARRIVED:
                            b = (
                                np.int64(np.float32(arrived).view(np.uint32))
                                if floating
                                else arrived
                            )
                        elif space == _SPIKED:
                            b = (_ONE if floating else 1) * (arrived > 0)

                        if op <= _MULF and floating:
                            word, clamped = _in_floats(op, a, b)
                        elif op <= _MULF:
                            word, clamped = _in_integers(op, a, b, code[at, 6])
                        elif op <= _MAX:
                            beaten = GREATER if op == _MIN else LESS
                            word = b if _order(a, b, floating) == beaten else a
                        elif op <= _XOR:
                            word = a & b if op == _AND else a | b if op == _OR else a ^ b
                        elif op == _MIX:
                            word = _mixed(a, b, floating, mixing)
                        else:
                            frozen = 0 if _order(a, b, floating) & code[at, 6] else 1
                            word = 1 - frozen

                        saturated |= clamped
                        if code[at, 1] == _REGISTER:
                            registers[code[at, 2]] = word
                        elif code[at, 1] == _NEURON:
                            neurons[neuron, code[at, 2]] = word
                        elif code[at, 1] == _SYNAPSE:
                            synapses[synapse, code[at, 2]] = word
                    if neuron == watched:
                        log[logged, 0], log[logged, 1], log[logged, 2] = at + 1, source, idle
                        log[logged, 3], log[logged, 4] = word, clamped
                        logged += 1
                    if code[at, 7]:
                        at, turns = (at - code[at, 7], turns + 1) if turns < arrived else (at, 1)
                    at += 1
                saturations += saturated

        if (step + 1) % interval == 0:
            for at in range(len(probes)):
                item, column = probes[at, 1], probes[at, 2]
                word = synapses[item, column] if probes[at, 0] else neurons[item, column]
                samples[sample, at] = word
            sample += 1
    return count, saturations
