"""The virtual board's fault switches. The harness carries them out."""

from collections.abc import Iterable
from typing import NamedTuple

from litespike.util.errors import InputError, suggest

Faults = dict[str, float]


class Switch(NamedTuple):
    usual: float
    most: float
    meaning: str


SWITCHES = {
    "lose": Switch(0.05, 1, "the chance that a packet is lost"),
    "repeat": Switch(0.05, 1, "the chance that a packet comes again later"),
    "reorder": Switch(0.05, 1, "the chance that a packet is overtaken"),
    "corrupt": Switch(0.001, 1, "the chance that a serial or USB byte has a bit flipped"),
    "flip": Switch(0.05, 1, "the chance that an Ethernet frame has a bit flipped"),
    "cut": Switch(0.05, 1, "the chance that an Ethernet frame is cut short"),
    "each_bit": Switch(1, 1, "1 sends every cut and flipped copy of a frame ahead of it"),
    "crowd": Switch(1, 1, "1 lets frames come back to back"),
    "stuck_bit": Switch(5, 15, "the DRAM data line that reads 1"),
    "alias_bit": Switch(3, 9, "the DRAM row address line that stays 0"),
    "no_window": Switch(3, 3, "the ECP5's DRAM byte lanes that no delay makes read, a bit each"),
    "port_speed": Switch(100, 1000, "the Mb/s of the port that the Ethernet cable is in"),
    "reset": Switch(100, 1 << 47, "the step at which the board loses power, once"),
    "axi_stall": Switch(0.5, 0.95, "the chance that a channel of a Zynq's ports waits a clock"),
    "axi_error": Switch(0.01, 1, "the chance that a Zynq's DDR refuses a record"),
    "ring_flip": Switch(1e-5, 0.5, "the chance that a bit on a ring's cable is flipped"),
    "ring_ppm": Switch(200.0, 20_000, "how far neighbours' clocks are apart, in ppm"),
    "ring_delay": Switch(1000.0, 100_000, "the cables' delay in ns"),
    "ring_cut": Switch(100, 1 << 47, "the step at which a cable is cut"),
    "ring_outage": Switch(1000.0, 10**9, "the µs after which that cable works again"),
    "ring_cable": Switch(0, 126, "the board whose cable to the next is cut"),
    "seed": Switch(0, (1 << 32) - 1, "for the chances"),
}


def parse_faults(texts: Iterable[str]) -> Faults:
    """From `NAME` or `NAME=VALUE`."""
    faults = {}
    for text in texts:
        name, given, value = text.partition("=")
        name = name.replace("-", "_")
        if name not in SWITCHES:
            raise InputError(f"--fault: there is no {name!r}; {suggest(name, SWITCHES)}")
        switch = SWITCHES[name]
        try:
            faults[name] = type(switch.usual)(value) if given else switch.usual
        except ValueError:
            faults[name] = -1
        if not 0 <= faults[name] <= switch.most:
            raise InputError(f"--fault {text}: give {switch.meaning}, from 0 to {switch.most:,}")
    if faults.get("port_speed", 0) not in (0, 10, 100, 1000):
        raise InputError("--fault port_speed: give 10, 100 or 1000 Mb/s, or 0 for no cable")
    return faults
