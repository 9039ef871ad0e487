"""Choosing the design for a board: the one that a network needs, or the largest that it takes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from litespike.cores.base.contract import Core
from litespike.cores.closed_loop.ports import Ports
from litespike.cores.engine.design import Design
from litespike.cores.io import scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Transmission
from litespike.cores.registry import CORES, DEFAULT_CORE
from litespike.targets.common.dram import BoardDram, board_dram
from litespike.targets.common.parts import estimate, find_part
from litespike.targets.common.ttl import check_ports
from litespike.targets.options import Options, flag
from litespike.targets.target import Target, core_clock_hz
from litespike.util.errors import FitError, InputError, TooLarge, suggest

DEFAULT_WEIGHT_BITS = 8
LABELS = {"luts": "LUTs", "block_rams": "block RAMs", "dsps": "DSPs", "dram": "bytes of DRAM"}
_ROUTABLE = {"luts": 0.85, "block_rams": 1.0, "dsps": 1.0, "dram": 1.0}
_COMFORTABLE = _ROUTABLE | {"luts": 0.83, "block_rams": 0.955}  # for a board's default design
_STEP, _MOST = 32, 4096  # neurons, in the search for the largest network
_UNKNOWN_PART_NEURONS = 128
_STREAM_RAMS = 7  # of its queues in the system clock
_FEW_TAILS = 512  # words of Poisson tables: one block RAM
_QUIET_SHARE = 0.6  # of a step
_AS_FAST = 1.2  # within this factor of the fastest, a smaller design is preferred


@dataclass(frozen=True)
class Sizer:
    """A board with its options settled. `given` are build parameters that the user has fixed."""

    target: Target
    options: Options
    given: dict[str, Any]

    def resources(self, design: Design) -> dict[str, dict[str, int]]:
        """Estimated; empty for an FPGA that we have no figures for."""
        part = find_part(self.target.part(self.options))
        luts, rams = self.target.fixed_cost
        rams += _STREAM_RAMS if design.ports and design.ports.stream else 0
        used = estimate(design, part, (luts, rams)) if part else {}
        shares = {name: {"used": n, "available": getattr(part, name)} for name, n in used.items()}
        if design.core.dram_bytes:
            room = self.dram.room if self.dram else 0
            shares["dram"] = {"used": design.core.dram_bytes, "available": room}
        return shares

    @cached_property
    def dram(self) -> BoardDram | None:
        return board_dram(self.target, self.options)

    def budget(self, dt: float) -> float:
        return scheduler.budget(dt, core_clock_hz(self.options))

    def for_circuit(self, circuit: Circuit) -> Design:
        """A design that keeps real time if one fits, else the fastest that fits."""

        def cycles(design: Design) -> int:
            # Among designs that can all be late, the quiet steps count too.
            worst = design.worst_cycles(circuit)
            return worst + design.core.cycles(circuit).least * (worst > budget)

        def pace(design: Design) -> tuple[bool, float]:
            # Quiet steps must leave time to catch up in.
            least = design.core.cycles(circuit).least
            slow = least > _QUIET_SHARE * budget
            return slow, least if slow else design.core.typical_cycles(circuit) or cycles(design)

        designs, budget = self.candidates(circuit), self.budget(circuit.dt)
        chosen = self._best(designs, cycles, circuit.dt, _ROUTABLE)
        if chosen and cycles(chosen) > budget:
            paces = [
                (pace(design), design) for design in designs if self._within(design, _ROUTABLE)
            ]
            slow, least = min(figures for figures, _ in paces)
            chosen = next(d for figures, d in paces if figures <= (slow, _AS_FAST * least))
        if chosen is None:
            raise FitError(
                f"{circuit.place}: {self._excess(designs)}; {self._advice(circuit, designs)}"
            )
        return chosen.with_spare_tails(lambda design: self._within(design, _COMFORTABLE))

    def checked(self, design: Design, place: str) -> Design:
        """`design`, or a `FitError` if the board cannot hold it."""
        if not self._within(design, _ROUTABLE):
            raise FitError(f"{place}: {self._excess([design])}")
        return design

    def candidates(self, circuit: Circuit) -> list[Design]:
        kind = CORES[circuit.core]
        if circuit.loop:
            check_ports(self.target, Ports.for_circuit(circuit), circuit.place)
        try:
            choices = kind.choices(circuit, **self.given)
            return self._variants(kind, lambda given: Design.least_for(circuit, **given), choices)
        except TooLarge as error:
            most = self.largest(kind.name, DEFAULT_WEIGHT_BITS)
            advice = f"; {self.target.name} takes {most} neurons, all to all" if most else ""
            raise FitError(f"{circuit.place}: too large for any FPGA: {error}{advice}") from None

    def for_device(self, core: str = DEFAULT_CORE) -> Design:
        """The largest all-to-all network that keeps real time and leaves routing some room."""
        if core not in CORES:
            raise InputError(f"there is no core {core!r}; {suggest(core, CORES)}")
        choices = CORES[core].choices(None, **self.given)
        shape = self.target.default_shape(self.options).items()
        usual = {key: x for key, x in shape if key in CORES[core].build_parameters()}
        sizer = replace(self, given={"weight_bits": DEFAULT_WEIGHT_BITS} | usual | self.given)

        def rounded_up(neurons: int) -> list[Design]:
            return sizer._variants(
                CORES[core],
                lambda given: Design.around(
                    CORES[core].for_neurons(**{"neurons": neurons} | given)
                ),
                choices,
                frugal=False,
            )

        def best(neurons: int, limits: dict[str, float]) -> Design | None:
            designs = rounded_up(neurons)
            dt = designs[0].core.dt
            design = sizer._best(designs, Design.full_cycles, dt, limits)
            if design and "neurons" not in self.given and design.full_cycles() > self.budget(dt):
                return None
            return design

        if "neurons" in self.given or not find_part(self.target.part(self.options)):
            design = best(_UNKNOWN_PART_NEURONS, _ROUTABLE)
        else:
            neurons = _largest(lambda n: best(n, _COMFORTABLE) is not None)
            design = best(neurons, _COMFORTABLE) if neurons else best(_STEP, _ROUTABLE)
        if design is None:
            smallest = rounded_up(_STEP)
            if self._within(self.nearest(smallest), _ROUTABLE):
                cause = f"no such core on {self.target.name} keeps {_STEP} neurons in real time"
            else:
                cause = self._excess(smallest)
            raise FitError(f"{cause}; build --for a network, which takes less")
        return design

    def largest(self, core: str, weight_bits: int, dt: float | None = None) -> int | None:
        """The most neurons, all to all and with no sources, that fit; with `dt`, in real time."""
        if not find_part(self.target.part(self.options)):
            return None

        def fits(neurons: int) -> bool:
            def bare(given: dict[str, Any]) -> Design:
                sized = given | {"neurons": neurons, "weight_bits": weight_bits}
                return Design.bare(CORES[core].without_sources(**sized))

            designs = self._variants(CORES[core], bare)
            return any(
                self._within(design, _ROUTABLE)
                and (dt is None or design.full_cycles() <= self.budget(dt))
                for design in designs
            )

        return _largest(fits)

    def _variants(
        self,
        kind: type[Core],
        make: Callable[[dict[str, Any]], Design],
        choices: list[dict[str, Any]] | None = None,
        frugal: bool = True,
    ) -> list[Design]:
        """In order of preference. `frugal` ones save block RAM, and close timing less easily."""
        known = [name for name in kind.build_parameters() if name != "model"]
        if unknown := [name for name in self.given if name not in kind.build_parameters()]:
            raise InputError(
                f"the core {kind.name} has no {flag(unknown[0])}; its build parameters are "
                f"{', '.join(known)}"
            )
        designs, excess = [], None
        for choice in choices or kind.speeds:
            try:
                designs.append(make(choice | self.given))
            except TooLarge as error:
                excess = error
            except InputError:
                raise
            except (TypeError, ValueError) as error:
                raise InputError(f"cannot build such a core: {error}") from None
        if excess and not designs:
            raise excess
        ways = [(True, False), *([(False, False), (False, True)] if frugal else [])]
        variants = []
        for (rounded_up, lut_ram), design in product(ways, designs):
            core = design.core.with_dram_speed(self.dram.speed) if self.dram else design.core
            variants.append(
                replace(design, core=core.rounded_up() if rounded_up else core, lut_ram=lut_ram)
            )
        # Whatever fits on the chip keeps its time better.
        return sorted(variants, key=lambda design: design.core.dram_bytes > 0)

    def _best(
        self,
        designs: list[Design],
        cycles: Callable[[Design], int],
        dt: float,
        limits: dict[str, float],
    ) -> Design | None:
        fitting = [design for design in designs if self._within(design, limits)]
        frugal = [design for design in fitting if design.lut_ram]
        # The host reaches memory in what is left of a step. With spikes, the worst step is rare.
        spiking = all(d.core.transmission is Transmission.SPIKES for d in fitting)
        for group in ([design for design in fitting if not design.lut_ram], frugal):
            for share in (self.target.step_share if spiking else 0.5, 1.0):
                for design in group:
                    if cycles(design) <= share * self.budget(dt):
                        return design
        return min(fitting, key=cycles, default=None)

    def _load(self, design: Design, limits: dict[str, float]) -> tuple[float, str]:
        """The share that the design takes of its scarcest resource, and which that is."""
        shares = self.resources(design).items()
        return max(
            ((x["used"] / max(x["available"], 1) / limits[name], name) for name, x in shares),
            default=(0, ""),
        )

    def _within(self, design: Design, limits: dict[str, float]) -> bool:
        return self._load(design, limits)[0] <= 1

    def nearest(self, designs: list[Design]) -> Design:
        return min(designs, key=lambda design: self._load(design, _ROUTABLE))

    def _excess(self, designs: list[Design]) -> str:
        design = self.nearest(designs)
        name = self._load(design, _ROUTABLE)[1]
        use = self.resources(design)[name]
        routable = "" if _ROUTABLE[name] == 1 else f", of which {_ROUTABLE[name]:.0%} can be routed"
        return (
            f"the design needs about {use['used']:,} {LABELS[name]}, and {self.target.name} has "
            f"{use['available']:,}{routable}"
        )

    def _advice(self, circuit: Circuit, designs: list[Design]) -> str:
        bits = designs[0].core.weight_bits
        most = self.largest(circuit.core, bits)
        if not most and self.given:
            given = " ".join(f"{flag(name)} {value}" for name, value in self.given.items())
            return f"no network fits with {given}"
        if most == 0:
            return "this FPGA is too small for the core"
        advice = f"it takes {most} neurons, all to all, with these {bits}-bit weights"
        if (cause := designs[0].core.waste(circuit)) is not None:
            advice = f"{cause}; {advice}"
        if any(self._within(replace(design, tails=_FEW_TAILS), _ROUTABLE) for design in designs):
            tails = len(circuit.poisson.further)
            cause = f"each different Poisson rate takes a table, here {tails:,} words in all"
            advice = f"{cause}, so use fewer different rates; {advice}"
        for fewer in range(bits - 1, 1, -1):
            if any(self._within(design, _ROUTABLE) for design in _narrowed(designs, fewer)):
                return (
                    f"{advice}, or this network with weight_bits = {fewer}; `plan` with that "
                    "shows how many weights it loses"
                )
        return advice


def _narrowed(designs: list[Design], bits: int) -> Iterator[Design]:
    for design in designs:
        with suppress(ValueError):  # its weights have only one width
            yield replace(design, core=replace(design.core, weight_bits=bits))


def _largest(fits: Callable[[int], bool]) -> int:
    low, high = 0, _MOST // _STEP + 1
    while high - low > 1:
        middle = (low + high) // 2
        try:
            low, high = (middle, high) if fits(middle * _STEP) else (low, middle)
        except TooLarge:
            high = middle
    return low * _STEP
