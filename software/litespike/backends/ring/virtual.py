"""A ring of virtual boards, built and started for the network."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from litespike.backends.driver.driver import Driver
from litespike.backends.ring.backend import RingBackend
from litespike.backends.ring.cabling import check_lanes
from litespike.backends.ring.splitting import split
from litespike.backends.virtual import VirtualOptions, reach, start_board, usual_design
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.engine.directory import Member
from litespike.cores.ir.circuit import Circuit
from litespike.network import Network
from litespike.targets.sizing.ring import design_for_parts, with_ring
from litespike.util.errors import InputError
from litespike.util.progress import Progress

MOST_BOARDS = 16  # each takes some 100 MB
#: In simulated time, of which this is some seconds of the host's.
TIMEOUT_S = 0.005


class VirtualRing(RingBackend):
    name, timeout_s = "virtual", TIMEOUT_S

    def __init__(self, options: VirtualOptions) -> None:
        if not 2 <= options.boards <= MOST_BOARDS:
            raise InputError(f"a virtual ring has 2 to {MOST_BOARDS} boards, got {options.boards}")
        lane_config = options.lane_config()
        check_lanes(lane_config, options.boards)
        cables = 1 if lane_config.lanes == 1 else options.boards
        if options.faults.get("ring_cable", 0) >= cables:
            raise InputError(f"--fault ring_cable: this ring's cables are 0 to {cables - 1}")
        self._options = replace(options, extras=replace(options.extras, lane_config=lane_config))
        self._open = ExitStack()
        self._design: Design | None = None

    def design_for(self, circuit: Circuit) -> Design:
        options = self._options
        return options.design or design_for_parts(
            split(circuit, [1] * options.boards), options.board
        )

    def usual_design(self, core: str | None = None) -> Design:
        """For boards that have no network yet."""
        board = self._options.board
        design = usual_design(board, core)
        if board:
            return with_ring(design, self._options.boards, board)
        self_test = Network.from_dict(design.core.built_for[0].self_test)
        return design_for_parts(split(compile_network(self_test).circuit, [1, 1]), None)

    def power_on(self, design: Design, dt: float, progress: Progress) -> dict[str, Driver]:
        """Start boards of that design, unless they are running."""
        if design != self._design:
            self.close()
            self.board = self._open.enter_context(start_board(design, dt, self._options, progress))
            drivers = {
                f"board {n}": reach(self.board, n, self._open) for n in range(self._options.boards)
            }
            super().__init__(drivers, take_over=True)
            self.name, self._design = VirtualRing.name, design
        return dict(self._drivers)

    def upload(self, circuit: Circuit, progress: Progress, members: Sequence[Member] = ()) -> None:
        began = time.monotonic()
        for driver in self.power_on(self.design_for(circuit), circuit.dt, progress).values():
            driver.check_booted()
        self.build_seconds = time.monotonic() - began
        super().upload(circuit, progress, members)

    def close(self) -> None:
        self._design = None
        self._open.close()
