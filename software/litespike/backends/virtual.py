"""The virtual board as a backend: a board that is built and started for the network."""

import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from litespike.backends.driver import Driver
from litespike.backends.gateware import GatewareBackend
from litespike.compiler.rounding import first_step_from
from litespike.cores.circuit import Circuit
from litespike.cores.design import Design
from litespike.link import ServerBus
from litespike.soc import manifest
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.progress import Progress
from litespike.targets.sizing import Sizer
from litespike.targets.virtual.spiking import simulator_for
from litespike.virtual import Transport, VirtualBoard


@dataclass(frozen=True)
class VirtualOptions:
    """Waveforms go to `trace`, from `trace_start` until `trace_end` in ms.

    With a `board`, the design is what a build for the network gives, or else `design`.
    """

    board: Sizer | None = None
    design: Design | None = None
    transport: Transport = "uart"
    port: int = 0
    trace: Path | None = None
    trace_start: float = 0.0
    trace_end: float | None = None

    @staticmethod
    def of(target: str | None) -> "VirtualOptions":
        return VirtualOptions(Sizer(*find_target(target, Options()), {}) if target else None)

    def design_for(self, circuit: Circuit) -> Design:
        if self.design:
            return self.design
        return self.board.for_circuit(circuit) if self.board else Design.for_simulation(circuit)


def start_board(
    design: Design, dt: float, options: VirtualOptions, progress: Progress
) -> VirtualBoard:
    return VirtualBoard(
        simulator_for(
            design, trace=options.trace is not None, progress=progress, board=options.board
        ),
        transport=options.transport,
        port=options.port,
        trace=options.trace,
        trace_start=first_step_from(options.trace_start, dt),
        trace_end=None if options.trace_end is None else first_step_from(options.trace_end, dt),
    )


class VirtualBackend(GatewareBackend):
    name = "virtual"

    def __init__(self, options: VirtualOptions) -> None:
        self._options, self._open = options, ExitStack()
        self._design: Design | None = None

    def upload(self, circuit: Circuit, progress: Progress) -> None:
        design, began = self._options.design_for(circuit), time.monotonic()
        if design != self._design:
            self.close()
            self.board = start_board(design, circuit.dt, self._options, progress)
            self._open.enter_context(self.board)
            host, _, port = self.board.server.rpartition(":")
            bus = ServerBus(host, int(port), timeout_s=60)
            self._open.callback(bus.close)
            self._driver, self._design = Driver(bus, manifest.ADDRESS), design
        self.build_seconds = time.monotonic() - began
        super().upload(circuit, progress)

    def close(self) -> None:
        self._design = None
        self._open.close()
