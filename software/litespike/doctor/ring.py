"""Checks of a ring: each board alone, then the cables, then all together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from litespike.backends.driver.driver import Driver
from litespike.backends.ring import cabling
from litespike.backends.ring.backend import RingBackend
from litespike.doctor.board import examine_board, failed, try_trials
from litespike.doctor.check import Check, Finding
from litespike.util.errors import BoardError

_POOR = "Runs survive this, but are slower. Try a shorter cable with a ground wire, or a lower baud"


class _Borrowed(RingBackend):
    def close(self) -> None:
        """The links stay open for the next check."""
        self.leave()


def examine_ring(
    reaches: Mapping[str, Callable[[], Driver]],
    take_over: bool = False,
    timeout_s: float = cabling.TIMEOUT_S,
) -> Iterator[Check]:
    drivers: dict[str, Driver] = {}
    with ExitStack() as stack:

        def kept(name: str) -> Driver:
            drivers[name] = reaches[name]()
            stack.callback(drivers[name].bus.close)
            return drivers[name]

        sound = True
        for name in reaches:
            for check in examine_board(partial(kept, name), take_over, close=False):
                yield replace(check, name=f"{name} {check.name}")
            sound &= check.ok
        if sound:
            yield from _together(drivers, timeout_s)


def _together(drivers: Mapping[str, Driver], timeout_s: float) -> Iterator[Check]:
    ring, lane_config = _Borrowed(drivers, take_over=True), cabling.lane_config_of(drivers)
    ring.timeout_s = timeout_s
    try:
        order = cabling.close_ring(drivers, timeout_s)
    except BoardError as error:
        yield failed("ring", error)
        return
    finally:
        for driver in drivers.values():
            driver.write("ring_role", 0)
    rate = f"{lane_config.phy} at {lane_config.baud / 1e6:g} Mbaud"
    yield Check("ring", True, f"{' -> '.join([*order, order[0]])}, on {rate}")

    core = next(iter(drivers.values())).manifest.design.core
    bits = min(driver.manifest.design.core.weight_bits for driver in drivers.values())
    trials = {model.name: _spread(model.self_test, len(drivers)) for model in core.built_for}
    try:
        answer = Check("ring_answer", True, try_trials(lambda: ring, trials, core.name, bits))
    except Finding as finding:
        answer = Check("ring_answer", False, finding.detail, finding.advice)
    except BoardError as error:
        yield failed("ring_answer", error)
        return
    for cable, total in zip(ring.health()["ring"]["links"], ring.cables(), strict=True):
        detail = f"{_counts(cable)} in this check; since power-on, {_counts(total)}"
        good = not (cable["errors"] or cable["outages"])
        yield Check(f"{cable['from']} to {cable['to']}", good, detail, "" if good else _POOR)
    yield answer


def _counts(cable: Mapping[str, Any]) -> str:
    return "{errors:,} errors, {resends:,} resends and {outages:,} outages".format(**cable)


def _spread(self_test: Mapping[str, Any], boards: int) -> dict[str, Any]:
    """With enough idle neurons to give each board one."""
    members = self_test["populations"].values()
    neurons = [x for x in members if x["model"] not in ("poisson", "spike_source")]
    lacking = boards - sum(x["size"] for x in neurons)
    idle = {"idle": {"model": neurons[0]["model"], "size": lacking}} if lacking > 0 else {}
    return {**self_test, "populations": self_test["populations"] | idle}
