"""A ring of boards as one backend."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from litespike.backends.base import Backend, Batch
from litespike.backends.driver.driver import Driver
from litespike.backends.driver.variables import check_fault
from litespike.backends.ring import cabling, timing
from litespike.backends.ring.health import CABLE_COUNTS, joint_health
from litespike.backends.ring.member import RingBoard
from litespike.backends.ring.merging import Merger
from litespike.backends.ring.splitting import split_among
from litespike.cores.engine import directory
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.cores.ir.partition import Partition, part_of
from litespike.cores.ring.node import TIMEOUT_UNIT
from litespike.util.errors import BoardError, InputError
from litespike.util.progress import Progress


class RingBackend(Backend):
    """The first of the `drivers` is board 0, which starts each step and keeps the time.

    The neurons are dealt out in the order of `drivers`, which need not be that of the cables.
    """

    timeout_s = cabling.TIMEOUT_S
    _astray = False  # the boards may no longer be on one step

    def __init__(self, drivers: Mapping[str, Driver], take_over: bool = False) -> None:
        self._drivers, self._lane_config = drivers, cabling.lane_config_of(drivers)
        self._members = [RingBoard(driver, name, take_over) for name, driver in drivers.items()]
        self.name, self._take_over, self._parts = ", ".join(drivers), take_over, list[Partition]()

    def upload(
        self, circuit: Circuit, progress: Progress, members: Sequence[directory.Member] = ()
    ) -> None:
        parts = split_among(circuit, [x.manifest.design for x in self._drivers.values()])
        for member, driver in zip(self._members, self._drivers.values(), strict=True):
            if not (self._take_over or self._parts):
                with member.named():
                    driver.check_vacant()
        self.leave()
        self._parts = parts
        for at, (member, part) in enumerate(zip(self._members, parts, strict=True)):
            with member.named():
                member.upload(part, _share(progress, at, len(parts)), _names(part, members))
        self._join()

    def update(self, circuit: Circuit) -> None:
        old = self._parts[0].whole
        if circuit.synapses is not old.synapses or circuit.pools is not old.pools:
            raise InputError("the weights on a ring of boards cannot be changed: upload them")
        parts = [part_of(circuit, x.first, x.first + x.neurons, x.boards, x) for x in self._parts]
        for driver, part in zip(self._drivers.values(), parts, strict=True):
            driver.manifest.design.check(part)
        for member, part in zip(self._members, parts, strict=True):
            with member.named():
                member.update(part)
        self._parts = parts

    def reset(self) -> None:
        self.leave()
        self._each(RingBoard.reset)
        self._join()

    def start(self, until: int, realtime: bool) -> None:
        if self._astray:
            raise BoardError("the boards are no longer on one step: reset them, or upload again")
        self._until, self._realtime, self._stopped = until, realtime, False
        # Only the host can tell a cut from a free-running board that waits for it. In real time
        # the host may itself be waiting for a step to end, so the boards give up by themselves.
        for driver in self._drivers.values():
            units = round(self.timeout_s * driver.manifest.clock_hz / TIMEOUT_UNIT)
            driver.write("ring_patience", max(units, 1) * realtime)
        self._start_leg()
        self.running = True

    def poll(self) -> Batch:
        try:
            return self._poll()
        except BoardError as error:
            self.running, self._astray, blamed = False, True, ""
            if not isinstance(error, cabling.CutRing):  # a cut may have kept the host waiting
                with suppress(BoardError):
                    self._each(RingBoard.refresh)
                    blamed = cabling.blame(self.cables(), self.cables())
            self.leave()  # which ends the steps that wait, and so opens the windows
            if not blamed and any(member.status["ring_broken"] for member in self._members):
                self._blame_cores()
            raise cabling.CutRing(f"{error}; {blamed}") if blamed else error from None

    def stop(self) -> None:
        self._stopped = True
        self._members[0].stop()

    def remains(self) -> Batch:
        self.running = False
        return self._take()

    def read_state(self, name: str, first: int, count: int) -> Ints:
        whole = self._parts[0].whole
        if (
            name not in whole.model_of(first).fields
        ):  # of the synapses, which lie with their targets
            words = np.zeros(len(whole.synapses.pre), np.int64)
            for member, part in zip(self._members, self._parts, strict=True):
                if len(places := part.whole_synapses):
                    words[places] = member.read_state(name, 0, len(places))
            return words[first : first + count]
        spans = self._spans(first, count)
        return np.concatenate([x.read_state(name, at, n.stop - n.start) for x, at, n in spans])

    def write_state(self, name: str, first: int, words: Ints) -> None:
        for member, at, span in self._spans(first, len(words)):
            member.write_state(name, at, words[span])

    def health(self) -> dict[str, Any]:
        cables = [
            now | {key: now[key] - before[key] for key in CABLE_COUNTS}
            for now, before in zip(self.cables(), self._counted, strict=True)
        ]
        return joint_health(self._members, self._parts, self._lane_config, cables)

    def cables(self) -> list[dict[str, Any]]:
        """As of the last poll, and counted from power-on."""
        statuses = {member.name: member.status for member in self._members}
        return cabling.cables(
            self._order, [statuses[name] for name in self._order], self._lane_config
        )

    def resume(self, circuit: Circuit, checkpoint: dict[str, Any]) -> None:
        raise InputError("a run on a ring of boards ends with its host, and cannot be resumed")

    def deadline_risk(self) -> str | None:
        manifests = [driver.manifest for driver in self._drivers.values()]
        designs, clocks_hz = [x.design for x in manifests], [x.clock_hz for x in manifests]
        links = timing.LinkTiming(self._lane_config, clocks_hz[0], self._parts[0].transmission)
        worst = timing.worst_cycles(links, self._parts, designs, clocks_hz)
        budget = self.health()["cycles_per_step"]["budget"]
        if worst <= budget:
            return None
        return f"if all fire at once, a step can take {worst:,} cycles, and it has {budget:,.10g}"

    def link_risk(self, steps: int | None) -> str | None:
        return next(filter(None, (member.link_risk(steps) for member in self._members)), None)

    def inputs_end(self) -> int | None:
        return min((x for m in self._members if (x := m.inputs_end()) is not None), default=None)

    def close(self) -> None:
        if self.running:  # or else it stays, ready for `snn_run`
            self.leave()
        for member in self._members:
            member.close()

    def leave(self) -> None:
        """Stop each board that is still ours, and let it run alone again."""
        for member in self._members:
            with suppress(BoardError):
                member.leave()

    def _each(self, action: Callable[[RingBoard], Any], backwards: bool = False) -> None:
        for member in reversed(self._members) if backwards else self._members:
            with member.named():
                action(member)

    def _spans(self, first: int, count: int) -> Iterator[tuple[RingBoard, int, slice]]:
        """Each board with some of these neurons, its own id of the first, and which they are."""
        for member, part in zip(self._members, self._parts, strict=True):
            low, high = max(first, part.first), min(first + count, part.first + part.neurons)
            if low < high:
                yield member, low - part.first, slice(low - first, high - first)

    def _join(self) -> None:
        self._astray = True
        try:
            self._order = cabling.close_ring(self._drivers, self.timeout_s)
        except BoardError:
            self.leave()
            raise
        self._each(RingBoard.refresh)
        self._merger, self._counted = Merger(self._parts), self.cables()
        self.step, self.running, self._astray = 0, False, False

    def _start_leg(self) -> None:
        """A free-running ring stands still whenever a board needs more timed inputs."""
        self._each(RingBoard.refill)
        end = None if self._realtime else self.inputs_end()
        until = self._until if end is None else min(end, self._until)
        self._each(lambda member: member.start(until, self._realtime), backwards=True)
        self._watch: cabling.Stopwatch | None = None

    def _poll(self) -> Batch:
        members, leader = self._members, self._members[0]
        done = [member.step for member in members]
        patient = all(member.patient for member in members if member.running)
        for at, member in enumerate(members):
            if member.running:
                with member.named():
                    if not leader.running:
                        member.end_at(leader.step)
                    for batch in member.drain(patient):
                        self._merger.add(at, batch)
                patient = False
        broken = any(member.status["ring_broken"] for member in members)
        if not broken and not any(member.running for member in members):
            self.running = leader.step < self._until and not self._stopped
            if self.running:
                self._start_leg()
        elif done != [member.step for member in members]:
            self._watch = None
        else:
            self._check_cables(broken)
        return self._take()

    def _blame_cores(self) -> None:
        """A core that gives up a step breaks the ring, with no fault of a cable."""
        for member, driver in zip(self._members, self._drivers.values(), strict=True):
            if member.status["ring_broken"]:
                with member.named():
                    check_fault(driver, self._parts[0].whole)

    def _take(self) -> Batch:
        # A step that was given up may have lacked the other boards' values.
        sound = (min(x.settled, x.step - x.status["ring_broken"]) for x in self._members)
        self.step = max(self.step, min(sound))
        return self._merger.take(self.step)

    def _check_cables(self, broken: bool) -> None:
        """While no step ends. A cable is to blame if it is down, or brings nothing but damage."""
        self._each(RingBoard.refresh_if_stopped)
        cables, leader = self.cables(), self._members[0]
        if self._watch is None:
            first = next(iter(self._drivers.values()))
            self._watch, self._stalled = cabling.Stopwatch(first, self.timeout_s), cables
        if not (self._watch.over(leader.status) or broken):
            return
        if any(member.settled < member.step for member in self._members):
            return  # first fetch what has been recorded
        at = f"after step {self.step:,}"
        if blamed := cabling.blame(cables, self._stalled):
            raise cabling.CutRing(f"{blamed} {at}. Check that cable, and both boards' power")
        if broken:
            raise cabling.CutRing(f"the ring stood still for too long {at}. Run `litespike doctor`")
        self._watch = None


def _share(progress: Progress, at: int, boards: int) -> Progress:
    """Each board's loading as an equal part of one bar."""
    return lambda stage, done, total: progress(stage, 100 * at + 100 * done // total, 100 * boards)


def _names(part: Partition, members: Sequence[directory.Member]) -> list[directory.Member]:
    """For a board's console: its own neurons, under a name that cannot be taken for the whole."""
    return [directory.Member("part", 0, part.neurons)] if members else []
