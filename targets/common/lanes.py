"""Where each board has the lanes of a ring. Pins are litex-boards'."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from litex.build.generic_platform import IOStandard, Pins, Subsignal
from migen import ClockDomainsRenamer

from litespike.cores.ring.interface import SIDES
from litespike.cores.ring.lane_config import PINS, SERDES, LaneConfig
from litespike.cores.ring.pins import OVERSAMPLING, PinPhy
from litespike.cores.ring.wide import HEADROOM, WORD_BITS
from litespike.soc.ring import RingLanes
from litespike.targets.common import transceivers
from litespike.targets.target import Target
from litespike.util.errors import InputError, suggest

#: One rate for all boards, so that any two can be joined.
PIN_BAUD = 20e6
_SLOWEST_BAUD = 1e6


def _header(*lanes: tuple[str, str]) -> Callable[[Any], list[Any]]:
    """Lanes on a pin header, from each lane's output and input pin."""

    def request(platform: Any) -> list[Any]:
        for at, (tx, rx) in enumerate(lanes):
            signals = Subsignal("tx", Pins(tx)), Subsignal("rx", Pins(rx))
            platform.add_extension([("ring", at, *signals, IOStandard("LVCMOS33"))])
        return [(pads.tx, pads.rx) for pads in (platform.request("ring") for _ in lanes)]

    return request


def _pmod(name: str) -> Callable[[Any], list[Any]]:
    return _header((f"{name}:0", f"{name}:1"), (f"{name}:2", f"{name}:3"))


def _gpio_pairs(platform: Any) -> list[Any]:
    return [(pads.p, pads.n) for pads in (platform.request("gpio", at) for at in (0, 2))]


_HEADERS = {
    "radiona_ulx3s": _gpio_pairs,
    "colorlight_i9": _pmod("pmodf"),
    "lambdaconcept_ecpix5": _pmod("pmod0"),
    "lattice_versa_ecp5": _header(("X3:4", "X3:5"), ("X3:6", "X3:7")),
    "digilent_arty": _pmod("pmodb"),
    "digilent_zedboard": _pmod("pmodb"),
}


@dataclass(frozen=True)
class _Serial:
    lanes: int
    make: Callable[[Any, int], list[Any]]


_TRANSCEIVERS = {
    "lambdaconcept_ecpix5": {SERDES: _Serial(1, transceivers.on_ecpix5)},
    "lattice_versa_ecp5": {SERDES: _Serial(1, transceivers.on_versa)},
    "xilinx_kc705": {
        SERDES: _Serial(1, transceivers.on_kc705),
        "serdes2": _Serial(2, transceivers.on_kc705),
    },
}


def phys_of(target: Target | None) -> dict[str, int]:
    """What `--ring` takes, the default first, with their lanes. None is the plain virtual board."""
    if target is None:
        return {SERDES: 2, PINS: 2}
    serial = {name: x.lanes for name, x in _TRANSCEIVERS.get(target.name, {}).items()}
    return ({PINS: 2} if target.name in _HEADERS else {}) | serial


def lane_config_of(
    target: Target | None, clock_hz: float, phy: str | None, baud: float | None
) -> LaneConfig:
    """The lanes that `--ring` and `--ring-baud` ask for, checked against the core's clock."""
    known, board = phys_of(target), target.name if target else "the virtual board"
    if not known:
        raise InputError(f"{board} has no pins for a ring; `litespike targets` lists those that do")
    phy = phy or next(iter(known))
    if phy not in known:
        raise InputError(f"--ring: {board} has no {phy!r}; {suggest(phy, known)}")
    if phy != PINS:
        if baud is not None:
            raise InputError(f"--ring-baud is for plain pins; {phy} runs at {transceivers.BAUD:g}")
        if clock_hz < (least := HEADROOM * transceivers.BAUD / WORD_BITS):
            raise InputError(f"--ring {phy} needs a --core-clk-freq of at least {least / 1e6:g}e6")
        return LaneConfig(SERDES, transceivers.BAUD, known[phy])
    baud, most = PIN_BAUD if baud is None else baud, clock_hz / OVERSAMPLING
    if not _SLOWEST_BAUD <= baud <= most:
        raise InputError(
            f"--ring-baud must be {_SLOWEST_BAUD / 1e6:g}e6 to {most / 1e6:g}e6, a quarter of the "
            f"core's clock, got {baud / 1e6:g}e6"
        )
    return LaneConfig(PINS, baud, known[phy])


def add_lanes(
    soc: Any, target: Target, lane_config: LaneConfig, domain: str, clock_hz: float
) -> RingLanes:
    if lane_config.phy != PINS:
        serdes = _TRANSCEIVERS[target.name][SERDES].make(soc, lane_config.lanes)
        sides = zip(SIDES, serdes, strict=False)
        return RingLanes(lane_config, [transceivers.add(soc, *x, domain, clock_hz) for x in sides])
    phys = []
    for side, (tx, rx) in zip(SIDES, _HEADERS[target.name](soc.platform), strict=True):
        phys.append(phy := PinPhy(clock_hz=clock_hz, baud=lane_config.baud))
        soc.add_module(f"{side}_phy", ClockDomainsRenamer(domain)(phy))
        soc.comb += [tx.eq(phy.tx), phy.rx.eq(rx)]
    return RingLanes(lane_config, phys)
