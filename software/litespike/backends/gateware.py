"""A board as a backend. A virtual board is driven exactly as a real one is."""

import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from litespike.backends.base import Backend, Batch, Commit, StateWrite, clamped_entry
from litespike.backends.decoder import Decoder
from litespike.backends.driver.barrier import Barrier
from litespike.backends.driver.driver import Driver
from litespike.backends.driver.feeder import Feeder
from litespike.backends.driver.mailbox import Mailbox
from litespike.backends.driver.variables import check_fault, read_clamped, read_variable
from litespike.backends.memories import Memories
from litespike.backends.traffic import USUAL_RATE, kilobytes, record_traffic
from litespike.cores.engine import directory
from litespike.cores.io import scheduler
from litespike.cores.io.records import RECORD_BYTES
from litespike.cores.ir.circuit import Circuit, Inputs
from litespike.cores.ir.models import Ints
from litespike.cores.memory.layout import Words
from litespike.soc.registers import LIVE_COUNTERS
from litespike.transport import capacity
from litespike.transport.opening import serial_link
from litespike.transport.ports import latency_ms
from litespike.util.errors import BoardError, InputError
from litespike.util.progress import Progress

_POINTER = (1 << 32) - 1
_BYTES_PER_POLL = 1 << 18
_FEWEST_BYTES = 1 << 10
_LONGEST_PAUSE_S = 0.05
_BEATS_PER_TIMEOUT = 8
_LINK_FAULTS_PERIOD_S = 1.0
_RETAINED_SHARE = 1 / 8  # of the buffer
_LONGEST_DRAIN_S = 0.5  # so that a slow link still feeds inputs, and hears Ctrl-C


class GatewareBackend(Backend):
    """Only with `take_over` is a board taken from another host, or from a run of its own."""

    keeps_time = True
    _token = 0  # our mark in the register `session`
    _claimed = _changed = False
    _circuit: Circuit
    _memories: Memories
    pauses: list[int]
    _barrier: Barrier | None = None
    _faults_fetched = 0.0
    _freed: int | None = None  # what the board has been told of `_tail`
    _retained: int | None = None  # from where it must keep its records
    _delivered = 0
    _clamped: Sequence[str] = ()
    _named = 0  # the count of saturations when `_clamped` was read

    def __init__(self, driver: Driver, name: str, take_over: bool = False) -> None:
        self._driver, self.name, self._take_over = driver, name, take_over

    def upload(
        self, circuit: Circuit, progress: Progress, members: Sequence[directory.Member] = ()
    ) -> None:
        driver = self._driver
        self._memories, self._circuit = Memories(driver, circuit, members), circuit
        if not self._take_over:
            driver.check_vacant(self._token)
        self._token, self._claimed, self.failed = secrets.randbelow(_POINTER) + 1, True, False
        driver.write("session", self._token)
        driver.write("stop", 1)
        driver.write("record_wait", 1)  # which tells other hosts that the board is taken
        driver.await_idle()
        self._memories.upload(progress)
        self._check_mark(driver.read("session"))
        self._restart()
        self._changed = False
        if driver.manifest.boot_status is not None:  # so the firmware is ours
            self.mailbox = Mailbox(driver, self._token)

    def update(self, circuit: Circuit) -> None:
        driver, self._changed = self._driver, True
        self._check_mark(driver.read("session"))
        self._memories.update(circuit, self.step)
        if circuit.inputs is not self._circuit.inputs:
            self._never_sent = self._missed_inputs()
            self._feeder = Feeder(driver, circuit.inputs, self.step)
            self._status = driver.status()
        self._circuit = circuit

    def prepare(self, circuit: Circuit, state: Sequence[StateWrite]) -> Commit:
        writes = self._memories.writes(circuit, state)

        def commit(circuit_from: Callable[[int], Circuit]) -> int:
            def inputs_from(step: int) -> Inputs:
                nonlocal circuit
                if (timed := circuit_from(step)) is not circuit:
                    self._driver.manifest.design.check(circuit := timed)
                return circuit.inputs

            self._check_mark(self._driver.read("session"))
            assert self._barrier
            step = self._barrier.send(self._feeder, writes.entries, inputs_from)
            self._memories.queued(writes)
            self._circuit, self._changed = circuit, True
            return step

        return commit

    def wake(self) -> None:
        self._woken.set()

    def reset(self) -> None:
        self._check_mark(self._driver.read("session"))
        self._memories.set_weights(self._circuit)
        self._restart()

    def start(self, until: int, realtime: bool) -> None:
        self._check_mark(self._driver.read("session"))
        if self._timeout_s:
            self._driver.start_heartbeat(self._timeout_s)
        self._until, self._stopped, self._began = until, False, time.monotonic()
        self._pause, self._portion, self.failed = 0.0, 4 * _FEWEST_BYTES, False
        self._feeder.refill(self._driver.read("input_tail"))
        self._claimed = True
        self._driver.write("record_wait", 1)
        if until > self.step and not self._memories.has_weights(self._circuit):
            self._step_into_new_weights(realtime)
        self._barrier = Barrier(self._driver, self.step, until, self.pauses)
        self._woken = threading.Event()
        self._driver.write("realtime", realtime)
        self._driver.write("run_until", until)
        self.running = True

    def poll(self) -> Batch:
        try:
            return self._poll()
        except BoardError:
            self.abandon()
            raise

    def stop(self) -> None:
        if (
            self.running and self._barrier and self.step < self._barrier.settled
        ):  # a change is on its way
            self._driver.write("run_until", self._barrier.settled)
        else:
            self._driver.write("stop", 1)
        self._stopped = True

    def abandon(self) -> None:
        self.failed, self.running, self._driver.heartbeat = True, False, None

    @property
    def delivered(self) -> int:
        return self._delivered

    def remains(self) -> None:
        self.abandon()  # what the decoder holds may be part of a step

    def retain(self, checkpoint: dict[str, Any] | None) -> None:
        self._retained = checkpoint["tail"] if checkpoint else None

    @property
    def crowded(self) -> bool:
        if self._retained is None:
            return False
        retained = self._tail - self._retained & _POINTER
        return bool(retained > _RETAINED_SHARE * self._status["record_size"])

    def checkpoint(self) -> dict[str, Any] | None:
        place = {"token": self._token, "tail": self._tail, "held": self._decoder.held.tolist()}
        # After a change the board no longer holds the network that a new host would be given.
        return None if self.failed or self._changed else place | {"network": self._memories.digest}

    def resume(self, circuit: Circuit, checkpoint: dict[str, Any]) -> None:
        driver = self._driver
        self._memories, self._circuit, self.pauses = Memories(driver, circuit, ()), circuit, []
        self._memories.drop_image()
        status = driver.status()
        if status["session"] != checkpoint["token"]:
            raise BoardError(
                f"{self.name} no longer holds this run: it was reset or given another network, "
                "or it is another board"
            )
        if self._memories.digest != checkpoint["network"]:
            raise InputError(
                f"{circuit.place}: this is not the network that is running; give the same file, "
                "--seed and --set as before, or the run's own network/network.toml"
            )
        if (checkpoint["tail"] - driver.read("record_tail")) & _POINTER > status["record_size"]:
            raise BoardError("something else has taken records of this run from the board")
        self._token, self._tail, self._freed = checkpoint["token"], checkpoint["tail"], None
        if driver.manifest.boot_status is not None:
            Mailbox(driver, self._token).listen(False)  # as the host that died could not
        self._decoder = Decoder.of(circuit)
        self._decoder.held = np.array(checkpoint["held"], np.int64)
        self._feeder = Feeder(driver, circuit.inputs, 0, resumed=True)
        self._status, self.step, self._never_sent = status, status["step"], 0
        self.running = bool(status["busy"])
        self._name_saturations()

    def read_state(self, name: str, first: int, count: int) -> Ints:
        self._check_mark(self._driver.read("session"))
        return read_variable(self._driver, self._circuit, name, first, count)

    def write_state(self, name: str, first: int, words: Ints) -> None:
        self._check_mark(self._driver.read("session"))
        self._driver.load([self._memories.state_segment(StateWrite(name, first, words))])

    def health(self) -> dict[str, Any]:
        status, clock_hz = self._status, self._driver.manifest.clock_hz
        return {
            **{key: status[key] for key in ("dropped", "saturations", "overruns")},
            **clamped_entry(self._clamped),
            "late_inputs": status["late_inputs"] + self._missed_inputs(),
            **{key: status[key] for key in LIVE_COUNTERS if key in status and self._circuit.loop},
            "link_faults": self._driver.link_faults(),
            "clock_hz": clock_hz,
            "max_lag_ms": 1000 * status["max_lag"] / clock_hz,
            "cycles_per_step": {
                "mean": status["cycles"] / max(status["step"], 1),
                "max": status["max_cycles"],
                "budget": scheduler.budget(self._circuit.dt, clock_hz),
            },
        }

    def deadline_risk(self) -> str | None:
        worst = self._driver.manifest.design.worst_cycles(self._circuit)
        budget = self.health()["cycles_per_step"]["budget"]
        if worst <= budget:
            return None
        return f"if all fire at once, a step can take {worst:,} cycles, and it has {budget:,.10g}"

    def link_risk(self, steps: int | None) -> str | None:
        if (speed := self._link_speed()) is None:
            return None
        needed = sum(record_traffic(self._circuit, USUAL_RATE, steps).values())
        carried = capacity.for_records(speed, bool(self._timeout_s))
        if needed <= carried:
            return None
        lasts_s = self._status["record_size"] / (needed - carried)
        return (
            f"with neurons at {USUAL_RATE:g} Hz they need {kilobytes(needed)}, and {self.name} "
            f"carries about {kilobytes(carried)}. The board's buffer holds the rest for about "
            f"{lasts_s:,.{0 if lasts_s >= 10 else 2}f} s, and then drops records"
        )

    def _link_speed(self) -> float | None:
        driver = self._driver
        if (link := serial_link(driver.bus)) and link.baud:
            timer = latency_ms(link.url) or capacity.LOWEST_LATENCY_MS
            return capacity.serial_speed(link.baud, timer, link.reads_in_flight, self._timeout_s)
        if driver.manifest.soc.get("name") == "virtual":  # whose time is not the host's
            return None
        return capacity.measured_speed(driver.bus, self._status["record_base"])

    def inputs_end(self) -> int | None:
        return self._feeder.end

    def close(self) -> None:
        self._driver.heartbeat = None
        # After a failure the board is left running: it may be another host's, or be resumed.
        if self._retained is not None and not self.failed:
            with suppress(BoardError):
                self._free()
        if self._claimed and not self.failed:
            with suppress(BoardError):
                self._check_mark(self._driver.read("session"))
                self.stop()
                self._driver.write("record_wait", 0)
        self._driver.bus.close()

    def _step_into_new_weights(self, realtime: bool) -> None:
        """With a `weight_lag` or new scales, the first step still needs the old ones."""
        driver = self._driver
        self._memories.enter_transition(self._circuit, self.step)
        driver.write("realtime", realtime)
        driver.write("run_until", self.step + 1)
        driver.await_idle()
        self._memories.set_weights(self._circuit)
        self._feeder.refill(driver.read("input_tail"))

    def _restart(self) -> None:
        driver = self._driver
        driver.write("reset", 1)
        driver.write("session", self._token)
        driver.write("realtime", 0)
        driver.await_idle()
        self._feeder = Feeder(driver, self._circuit.inputs, 0)
        driver.write("record_wait", 0)
        self._decoder, self._status = Decoder.of(self._circuit), driver.status()
        self._tail = self._freed = self._status["record_head"]
        self.step, self._never_sent, self.pauses = self._status["step"], 0, []
        self.running = self._claimed = False
        self._delivered, self._retained = self.step, None
        self._clamped, self._named = (), 0

    def _check_mark(self, session: int) -> None:
        if session == 0:
            raise BoardError("the board was reset, and has lost its place in the run")
        if session != self._token:
            driver = self._driver
            if "serial_frames" not in driver.manifest.soc and "corrupt" in driver.link_faults():
                raise BoardError(
                    "a corrupt command has written astray, or another host has taken the board. "
                    "Rebuild the bitstream: this one obeys serial commands before it checks them"
                )
            raise BoardError("another host has taken the board")

    def _free(self) -> None:
        tail = self._tail if self._retained is None else self._retained
        if self._freed != tail:
            self._check_mark(self._driver.read("session"))
            self._driver.write("record_tail", tail)
            self._freed = tail

    def _poll(self) -> Batch:
        driver = self._driver
        self._free()
        self._woken.wait(self._pause)
        self._woken.clear()
        status = driver.status()
        self._check_mark(status["session"])
        before, self._status, self.step = self.step, status, status["step"]
        fed = self._service(status)
        words = self._drain(status)
        self._pause = 0.0
        caught_up = (
            status["record_head"] == self._tail and words.nbytes < status["record_size"] // 4
        )
        if not (status["busy"] or status["record_pending"] or len(words)):
            if self.step < self._until and not self._stopped:
                raise BoardError(f"something else stopped the board at step {self.step:,}")
            driver.heartbeat = None
            driver.write("record_wait", 0)
            self._status, self.running, self._claimed = driver.status(), False, False
            self._name_saturations()
        elif status["busy"] and caught_up and not fed:
            self._pause = min((time.monotonic() - self._began) / 8, self._longest_pause())
        if not self.running or time.monotonic() > self._faults_fetched + _LINK_FAULTS_PERIOD_S:
            driver.fetch_link_faults()
            self._faults_fetched = time.monotonic()
        # The step is read after these two, so it is the last poll's that they vouch for.
        drained = not status["record_pending"] and status["record_head"] == self._tail
        batch = self._decoder.feed(words, self.step, not self.running, before * drained)
        held = self._decoder.held[3]
        coming = int(held[0]) if len(held) else before * drained
        self._delivered = max(self._delivered, coming - 1) if self.running else self.step
        return batch

    def _service(self, status: dict[str, int]) -> bool:
        """All of a poll that waits for the window. Returns whether it sent more inputs."""
        if self._driver.heartbeat:
            self._driver.heartbeat.beat()
        check_fault(self._driver, self._circuit)
        self._name_saturations()
        return bool(status["busy"] and self._feeder.refill(status["input_tail"]))

    def _name_saturations(self) -> None:
        if (count := self._status["saturations"]) != self._named:
            self._clamped, self._named = read_clamped(self._driver), count

    @property
    def _timeout_s(self) -> float:
        return self._circuit.loop.timeout * self._circuit.dt / 1000

    def _longest_pause(self) -> float:
        return min(self._timeout_s / _BEATS_PER_TIMEOUT or _LONGEST_PAUSE_S, _LONGEST_PAUSE_S)

    def _missed_inputs(self) -> int:
        """Those that are late and have not acted yet, which the board cannot count."""
        return self._never_sent + self._feeder.overdue(self._status["input_tail"], self.step)

    def _drain(self, status: dict[str, int]) -> Words:
        size, waiting = status["record_size"], status["record_head"] - self._tail & _POINTER
        if waiting > size or waiting % RECORD_BYTES:
            raise BoardError("the board's record pointers are wrong: is another host using it?")
        if status.get("record_error"):
            raise BoardError(
                f"the ARM's memory at {status['record_base']:#x} refused a record. Check that the "
                "board has DDR there, and that its boot image lets the FPGA write to it"
            )
        at, began = self._tail % size, time.monotonic()
        count = min(waiting, size - at, self._portion)
        words = self._driver.read_words(status["record_base"] + at, count // 4)
        if count:
            self._check_mark(self._driver.read("session"))  # or the words may be of another run
            self._tail = self._tail + count & _POINTER
        if count == self._portion:
            quick = time.monotonic() - began < _LONGEST_DRAIN_S
            self._portion = int(
                np.clip(count * 2 if quick else count // 2, _FEWEST_BYTES, _BYTES_PER_POLL)
            )
        return words
