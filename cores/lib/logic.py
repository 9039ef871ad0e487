"""Small pieces of logic that the cores share."""

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

from migen import Cat, If, Module, Signal
from migen.fhdl.structure import wrap


def index_bits(count: int) -> int:
    """The width of an index into `count` items. It is at least 1, as a `Signal` needs."""
    return max((count - 1).bit_length(), 1)


def log2(count: int) -> int:
    """The base-2 logarithm of `count`, rounded up."""
    return (count - 1).bit_length()


def power_of_two(at_least: int) -> int:
    return 1 << log2(max(at_least, 1))


def any_of(signals: Iterable[Any]) -> Any:
    return reduce(or_, signals)


def register(bits: Any = 1, name: str = "held") -> Signal:
    """A register with no reset, which keeps the reset net small and the datapath fast."""
    return Signal(bits, name=name, reset_less=True)


def delay_line(
    module: Module, value: Any, cycles: int, valid: list[Signal] | None = None
) -> list[Signal]:
    """`value` after 0 to `cycles` clocks. With `valid`, a tap moves on only while it is valid."""
    taps = [value, *(register((len(value), False), "delayed") for _ in range(cycles))]
    for at in reversed(range(cycles)):
        move = taps[at + 1].eq(taps[at])
        module.sync += If(valid[at], move) if valid else move
    return taps


def delayed(module: Module, value: Any, cycles: int) -> Signal:
    return delay_line(module, value, cycles)[-1]


def saturating_counter(module: Module, amount: Signal, clear: Signal, bits: int = 32) -> Signal:
    """The sum of `amount` over time. It saturates, so a count of losses never wraps to 0."""
    count, shown, full = Signal(bits + 1), Signal(bits), Signal()
    module.sync += [
        count.eq(count[:bits] + amount),
        If(count[bits], full.eq(1)),
        If(clear, count.eq(0), full.eq(0)),
    ]
    module.comb += shown.eq(count[:bits] | Cat([full | count[bits]] * bits))
    return shown


def one_hot(module: Module, moves: list[tuple[Signal, Any, Signal]]) -> None:
    """A state machine with a register for each state. A transition is (from, condition, to).

    The conditions out of one state must exclude each other. The first state is the initial one.
    """
    moves[0][0].reset = 1
    states = {id(state): state for move in moves for state in (move[0], move[2])}
    for state in states.values():
        enters = [source & condition for source, condition, target in moves if target is state]
        leaves = any_of(wrap(condition) for source, condition, _ in moves if source is state)
        module.sync += state.eq(any_of([state & ~leaves, *enters]))
