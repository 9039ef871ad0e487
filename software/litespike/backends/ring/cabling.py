"""Boards as their cables join them: closing the ring, and what each cable has met."""

import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any

from litespike.backends.driver.driver import Driver
from litespike.cores.ring.lane_config import VERSION, LaneConfig
from litespike.cores.ring.wire import KEY_BITS, MOST_BOARDS
from litespike.soc.registers import JOINED, LEADS
from litespike.util.errors import BoardError, InputError

Status = Mapping[str, int]
#: In a board's own time: how long a cable may be down before a run is given up.
TIMEOUT_S = 1.0
_NUMBERING_WORDS = 100  # on the line, for each board
_HOPELESS = 16  # resends in one step
_CLOCKS = (1 << 32) - 1


class CutRing(BoardError):
    """A cable does not work, or the cables do not join the boards in one ring."""


def lane_config_of(drivers: Mapping[str, Driver]) -> LaneConfig:
    """The boards' common line, or an `InputError` if they cannot form a ring."""
    if len(drivers) > MOST_BOARDS:
        raise InputError(f"a ring has at most {MOST_BOARDS} boards, got {len(drivers)}")
    kinds = {}
    for name, driver in drivers.items():
        if not driver.manifest.design.ring:
            raise InputError(f"{name} was built without --ring")
        described, core = driver.manifest.soc["ring"], driver.manifest.design.core
        if (version := described.get("version")) != VERSION:
            raise InputError(
                f"{name} has version {version} of the ring's link, and this LiteSpike knows "
                f"version {VERSION}; use the LiteSpike that built it, or build it again"
            )
        config, model = LaneConfig(**described), f"{core.model} on the core {core.name}"
        kinds[f"{model} with {config.lanes} lane(s) of {config.phy} at {config.baud:g} baud"] = name
    if len(kinds) > 1:
        each = " and ".join(f"{name} for {kind}" for kind, name in kinds.items())
        raise InputError(f"these boards cannot form a ring: they were built, {each}")
    check_lanes(config, len(drivers))
    return config


def check_lanes(config: LaneConfig, boards: int) -> None:
    if config.lanes == 1 and boards > 2:
        raise InputError(
            f"boards with one lane form a pair, and there are {boards}; try --ring pins"
        )


def close_ring(drivers: Mapping[str, Driver], timeout_s: float) -> list[str]:
    """Have the boards number themselves from the first. Returns their names in that order."""
    config, (leader, *others) = lane_config_of(drivers), drivers.values()
    key = secrets.randbits(KEY_BITS)
    for driver in drivers.values():
        driver.write("ring_role", 0)
    for driver in drivers.values():
        driver.write("ring_key", key)
    for driver in others:
        driver.write("ring_role", JOINED)
    leader.write("ring_role", JOINED | LEADS)
    watch = Stopwatch(leader, timeout_s + len(drivers) * 20 * _NUMBERING_WORDS / config.baud)
    while True:
        over = watch.over(leader.status())
        statuses = {name: driver.status() for name, driver in drivers.items()}
        if all(status["ring_boards"] == len(drivers) for status in statuses.values()):
            return sorted(drivers, key=lambda name: statuses[name]["ring_number"])
        if over:
            raise CutRing(_unclosed(statuses))
        time.sleep(0.001)


def _unclosed(statuses: Mapping[str, Status]) -> str:
    first = next(iter(statuses))
    reached = [name for name, x in statuses.items() if name == first or x["ring_number"]]
    missing = [name for name in statuses if name not in reached]
    if statuses[first]["ring_boards"] and missing:
        return (
            f"the ring of {first} closes without {', '.join(missing)}. Cable all boards in one "
            "ring, and give each of them once"
        )
    last = max(reached, key=lambda name: statuses[name]["ring_number"])
    deaf = [name for name, x in statuses.items() if not x["ring_previous_up"]]
    if statuses[last]["ring_next_up"]:
        advice = "Its cable must go to the previous lane of another board"
    else:
        advice = "Check that cable, and give every board of the ring with --on"
    hears = f", and {', '.join(deaf)} hears no previous board" if deaf else ""
    return f"the ring does not close: nothing follows {last}{hears}. {advice}"


def cables(
    names: Sequence[str], statuses: Sequence[Status], config: LaneConfig
) -> list[dict[str, Any]]:
    """For each board in the ring's order, its cable to the next. Counts are from power-on."""
    found = []
    for at in range(1 if config.lanes == 1 else len(names)):
        after = (at + 1) % len(names)
        here, there = statuses[at], statuses[after]
        found.append(
            {
                "from": names[at],
                "to": names[after],
                "up": bool(here["ring_next_up"] and there["ring_previous_up"]),
                "errors": here["ring_next_errors"] + there["ring_previous_errors"],
                "resends": here["ring_resends"] + there["ring_resends"] * (config.lanes == 1),
                "outages": max(here["ring_next_outages"], there["ring_previous_outages"]),
            }
        )
    return found


class Stopwatch:
    """In a board's own time, which on a virtual board is not the host's."""

    def __init__(self, driver: Driver, seconds: float) -> None:
        self._left = seconds * driver.manifest.clock_hz
        self._last: int | None = None

    def over(self, status: Status) -> bool:
        """It starts at the first call."""
        self._left -= 0 if self._last is None else status["clocks"] - self._last & _CLOCKS
        self._last = status["clocks"]
        return self._left < 0


def blame(now: Sequence[Mapping[str, Any]], before: Sequence[Mapping[str, Any]]) -> str:
    """What is wrong with the cables of a ring that has stood still since `before`, if anything."""
    faults = [
        f"the link between {cable['from']} and {cable['to']} "
        + ("is too poor to carry a step" if cable["up"] else "was cut")
        for cable, old in zip(now, before, strict=True)
        if not cable["up"] or cable["resends"] - old["resends"] > _HOPELESS
    ]
    return ", and ".join(faults)
