"""A board as a backend. Nothing here can tell a virtual board from a real one."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from litespike.backends.base import Backend, Batch
from litespike.backends.decoder import Decoder
from litespike.backends.driver import Driver
from litespike.backends.feeder import Feeder
from litespike.cores.circuit import Circuit
from litespike.cores.errors import BoardError
from litespike.cores.io import scheduler
from litespike.cores.io.records import RECORD_BYTES
from litespike.cores.layout import Segment, Words
from litespike.cores.models import Ints
from litespike.targets.progress import Progress

_POINTER = (1 << 32) - 1
_BYTES_PER_POLL = 1 << 18
_LONGEST_PAUSE_S = 0.05


class GatewareBackend(Backend):
    def __init__(self, driver: Driver, name: str) -> None:
        self._driver, self.name = driver, name

    def upload(self, circuit: Circuit, progress: Progress) -> None:
        driver, design = self._driver, self._driver.manifest.design
        design.check(circuit)
        parameters = design.parameter_image(circuit, driver.manifest.clock_hz)
        synapses = design.core.synapse_image(circuit, design.layout)
        driver.write("stop", 1)
        driver.await_idle()
        driver.load([*parameters, *synapses], progress)
        self._circuit, self._parameters = circuit, parameters
        self.reset()

    def update(self, circuit: Circuit) -> None:
        manifest = self._driver.manifest
        manifest.design.check(circuit)
        parameters = manifest.design.parameter_image(circuit, manifest.clock_hz)
        pairs = zip(parameters, self._parameters, strict=True)
        self._driver.load([new for new, old in pairs if not np.array_equal(new.words, old.words)])
        if circuit.inputs is not self._circuit.inputs:
            self._never_sent = self._missed_inputs()
            self._feeder = Feeder(self._driver, circuit.inputs, self.step)
            self._status = self._driver.status()
        self._circuit, self._parameters = circuit, parameters

    def reset(self) -> None:
        driver = self._driver
        driver.write("reset", 1)
        driver.write("realtime", 0)
        driver.write("record_wait", 0)
        driver.await_idle()
        self._feeder = Feeder(driver, self._circuit.inputs, 0)
        self._decoder, self._status = Decoder.of(self._circuit), driver.status()
        self._tail = self.step = self._never_sent = 0
        self.running = False

    def start(self, until: int, realtime: bool) -> None:
        self._until, self._stopped, self._began = until, False, time.monotonic()
        self._feeder.refill(self._driver.read("input_tail"))
        self._driver.write("record_wait", 1)
        self._driver.write("realtime", realtime)
        self._driver.write("run_until", until)
        self.running = True

    def poll(self) -> Batch:
        status = self._driver.status()
        if status["step"] < self.step:
            raise BoardError("the board was reset during the run")
        self._status, self.step = status, status["step"]
        fed = status["busy"] and self._feeder.refill(status["input_tail"])
        words = self._drain(status)
        done = not (
            status["busy"] or status["record_pending"] or status["record_head"] != self._tail
        )
        if done and self.step < self._until and not self._stopped and not len(words):
            raise BoardError(f"the board stopped at step {self.step}: is another host using it?")
        if done and (self.step >= self._until or self._stopped):
            self._driver.write("record_wait", 0)
            self._status, self.running = self._driver.status(), False
        elif not fed and 4 * len(words) < min(status["record_size"] // 4, _BYTES_PER_POLL):
            time.sleep(min((time.monotonic() - self._began) / 8, _LONGEST_PAUSE_S))
        return self._decoder.feed(words, self.step, final=not self.running)

    def stop(self) -> None:
        self._driver.write("stop", 1)
        self._stopped = True

    def read_state(self, name: str, first: int, count: int) -> Ints:
        block = self._driver.manifest.design.layout[name]
        return self._driver.read_window(block.address(first), count).astype(np.int64)

    def write_state(self, name: str, first: int, words: Ints) -> None:
        block = self._driver.manifest.design.layout[name]
        self._driver.load([Segment.of(block, words, first=first)])

    def health(self) -> dict[str, Any]:
        status, clock_hz = self._status, self._driver.manifest.clock_hz
        return {
            **{key: status[key] for key in ("dropped", "saturations", "overruns")},
            "late_inputs": status["late_inputs"] + self._missed_inputs(),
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

    def inputs_end(self) -> int | None:
        return self._feeder.end

    def close(self) -> None:
        if self.running:
            with suppress(BoardError):
                self.stop()
                self._driver.write("record_wait", 0)
        self._driver.bus.close()

    def _missed_inputs(self) -> int:
        """Those that are late and have not acted yet, which the board cannot count."""
        return self._never_sent + self._feeder.overdue(self._status["input_tail"], self.step)

    def _drain(self, status: dict[str, int]) -> Words:
        """Read records, and only then free them."""
        size, waiting = status["record_size"], status["record_head"] - self._tail & _POINTER
        if waiting > size or waiting % RECORD_BYTES:
            raise BoardError("the board's record pointers are wrong: is another host using it?")
        at = self._tail % size
        count = min(waiting, size - at, _BYTES_PER_POLL)
        words = self._driver.bus.read(status["record_base"] + at, count // 4)
        if count:
            self._tail = self._tail + count & _POINTER
            self._driver.write("record_tail", self._tail)
        return words
