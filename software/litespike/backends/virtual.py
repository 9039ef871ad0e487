"""The virtual board as a backend: a board that is built and started for the network."""

import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from litespike.backends.base import Backend
from litespike.backends.driver.driver import Driver
from litespike.backends.gateware import GatewareBackend
from litespike.backends.virtual_board import Transport, VirtualBoard
from litespike.compiler import compile_network
from litespike.compiler.rounding import first_step_from
from litespike.cores.engine.design import Design
from litespike.cores.engine.directory import Member
from litespike.cores.ir.circuit import Circuit
from litespike.cores.registry import CORES, DEFAULT_CORE
from litespike.cores.ring.lane_config import LaneConfig
from litespike.network import Network
from litespike.soc import manifest
from litespike.targets.catalogue import find_target
from litespike.targets.common.extras import NO_EXTRAS, Extras
from litespike.targets.common.lanes import lane_config_of
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.target import core_clock_hz
from litespike.targets.virtual.faults import Faults
from litespike.targets.virtual.spiking import CORE_HZ, simulator_for
from litespike.transport.opening import read_manifest
from litespike.util.errors import InputError, LiteSpikeWarning, suggest
from litespike.util.progress import Progress

_STRUCK: dict[str, tuple[Transport, ...]] = {
    **dict.fromkeys(
        ("lose", "repeat", "reorder", "crowd", "flip", "cut", "each_bit"), ("ethernet",)
    ),
    "corrupt": ("uart", "usb"),
    **dict.fromkeys(("axi_stall", "axi_error"), ("devmem",)),
}


@dataclass(frozen=True)
class VirtualOptions:
    """Waveforms go to `trace`, from `trace_start` until `trace_end` in ms.

    With a `board`, the design is what a build for the network gives, or else `design`. The
    `transport` is by default the UART or what a board has in its place, or Ethernet if
    `faults` are of packets. Several `boards` are joined by the PHY `ring`. Only with `full_boot`
    does the firmware level an ECP5's DRAM, which takes a second.
    """

    board: Sizer | None = None
    design: Design | None = None
    transport: Transport | None = None
    port: int = 0
    trace: Path | None = None
    trace_start: float = 0.0
    trace_end: float | None = None
    faults: Faults = field(default_factory=dict)
    extras: Extras = NO_EXTRAS
    boards: int = 1
    ring: str | None = None
    ring_baud: float | None = None
    full_boot: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.boards, bool) or not isinstance(self.boards, int) or self.boards < 1:
            raise InputError(f"boards must be a whole number, at least 1, got {self.boards!r}")
        given = {"--ring": self.ring, "--ring-baud": self.ring_baud}
        given |= {f"--fault {name}": name for name in self.faults if name.startswith("ring_")}
        if self.boards == 1 and (flags := [flag for flag, x in given.items() if x is not None]):
            raise InputError(f"{flags[0]} is for a ring: give --boards N")
        if {"ring_outage", "ring_cable"} & set(self.faults) and "ring_cut" not in self.faults:
            raise InputError("--fault ring_outage and ring_cable are about a --fault ring_cut")

    @staticmethod
    def of(target: str | None, boards: int = 1) -> "VirtualOptions":
        board = Sizer(*find_target(target, Options()), {}) if target else None
        return VirtualOptions(board, boards=boards)

    @property
    def clock_hz(self) -> float:
        return core_clock_hz(self.board.options) if self.board else CORE_HZ

    def lane_config(self) -> LaneConfig:
        target = self.board.target if self.board else None
        return lane_config_of(target, self.clock_hz, self.ring, self.ring_baud)

    def design_for(self, circuit: Circuit, unchanging: bool = False) -> Design:
        if self.design:
            return self.design
        if self.board:
            return self.board.for_circuit(circuit)
        design = Design.for_simulation(circuit)
        return replace(design, core=design.core.trimmed(circuit)) if unchanging else design


def usual_design(board: Sizer | None, core: str | None = None) -> Design:
    """For a virtual board that has no network yet."""
    core = core or DEFAULT_CORE
    if core not in CORES:
        raise InputError(f"there is no core {core!r}; {suggest(core, CORES)}")
    if board:
        return board.for_device(core)
    self_test = next(iter(CORES[core].models.values())).self_test
    return Design.for_simulation(compile_network(Network.from_dict(self_test)).circuit)


def start_board(
    design: Design, dt: float, options: VirtualOptions, progress: Progress
) -> VirtualBoard:
    needs = {_STRUCK[name][0] for name in options.faults if name in _STRUCK}
    transport = options.transport or min(needs, default="uart")
    if not options.transport and transport == "uart" and options.board:
        target = options.board.target
        transport = "devmem" if target.zynq else "usb" if target.usb_fifo else "uart"
    for name in options.faults:
        if transport not in _STRUCK.get(name, [transport]):
            message = f"the fault {name!r} does not touch the transport {transport!r}"
            warnings.warn(message, LiteSpikeWarning, stacklevel=2)
    return VirtualBoard(
        simulator_for(
            design,
            trace=options.trace is not None,
            progress=progress,
            board=options.board,
            extras=options.extras,
        ),
        transport=transport,
        faults=options.faults,
        port=options.port,
        trace=options.trace,
        trace_start=first_step_from(options.trace_start, dt),
        trace_end=None if options.trace_end is None else first_step_from(options.trace_end, dt),
        boards=options.boards,
        hurried=not options.full_boot,
    )


def reach(board: VirtualBoard, index: int, stack: ExitStack) -> Driver:
    """The board behind one of a virtual board's servers, until `stack` closes."""
    bus = board.connect(index)
    stack.callback(bus.close)
    return Driver(bus, read_manifest(bus, manifest.ADDRESS))


class VirtualBackend(GatewareBackend):
    name = "virtual"

    def __init__(self, options: VirtualOptions) -> None:
        self._options, self._open = options, ExitStack()
        self._design: Design | None = None
        self._take_over = True

    def power_on(self, design: Design, dt: float, progress: Progress) -> Driver:
        """Start a board of that design, unless it is running."""
        if design != self._design:
            self.close()
            self.board = start_board(design, dt, self._options, progress)
            self._open.enter_context(self.board)
            self._driver, self._design = reach(self.board, 0, self._open), design
        return self._driver

    def upload(self, circuit: Circuit, progress: Progress, members: Sequence[Member] = ()) -> None:
        began = time.monotonic()
        design = self._options.design_for(circuit, self.unchanging)
        self.power_on(design, circuit.dt, progress).check_booted()
        self.build_seconds = time.monotonic() - began
        super().upload(circuit, progress, members)

    def ports(self) -> dict[str, str]:
        return self.board.ports() if self._design else {}

    def checkpoint(self) -> None:
        return None

    def resume(self, circuit: Circuit, checkpoint: dict[str, Any]) -> None:
        Backend.resume(self, circuit, checkpoint)

    def close(self) -> None:
        self._design = None
        self._open.close()
