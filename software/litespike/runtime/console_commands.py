"""The console's `set` and `stim`, as the host of a run carries them out."""

import re
from typing import Protocol

from litespike.cores.engine.directory import members_of
from litespike.runtime.session import Session
from litespike.util.errors import InputError

_VIA = "console"


class _Live(Protocol):
    session: Session

    def set(self, selector: str, value: float, via: str) -> float: ...
    def inject(self, selector: str, current: float, duration: float, via: str) -> float: ...


def execute(live: _Live, line: str) -> tuple[bool, str]:
    """Whether the command succeeded, and what the console is to print."""
    try:
        return True, f"from {_carry_out(live, line.split()):.15g} ms\n"
    except InputError as error:
        return False, f"error: {error}"


def _carry_out(live: _Live, words: list[str]) -> float:
    match words:
        case ["set", target, value]:
            return live.set(_named(live, target), _number(value), _VIA)
        case ["stim", target, current, steps]:
            if not (steps.isdecimal() and int(steps)):
                raise InputError(f"{steps!r} is not a number of steps")
            duration = float(f"{int(steps) * live.session.compiled.network.dt:.15g}")
            return live.inject(_named(live, target), _number(current), duration, _VIA)
    raise InputError("the host takes only set and stim")


def _named(live: _Live, target: str) -> str:
    """The console calls a population whose name cannot be typed by its number, as in `#2`."""
    populations = live.session.compiled.network.populations
    found = re.match(r"#([0-9]+)", target)
    if not found or found[0] in populations or int(found[1]) >= len(populations):
        return target
    return members_of(populations)[int(found[1])].name + target[found.end() :]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None
