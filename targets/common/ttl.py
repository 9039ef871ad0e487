"""Where each board has its TTL pins. They are litex-boards'."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

from litex.build.generic_platform import IOStandard, Misc, Pins, Subsignal
from migen import Cat

from litespike.cores.closed_loop.ports import Ports
from litespike.targets.target import Target
from litespike.util.errors import FitError

_ECP5, _XILINX = "PULLMODE=DOWN", "PULLDOWN=TRUE"


def _header(
    inputs: Sequence[str], rest: Sequence[str], pull: str
) -> tuple[int, int, Callable[..., Any]]:
    """The last of `rest` is the sync pin, and the others are the outputs."""

    def request(platform: Any, ports: Ports) -> Any:
        groups = {"inputs": inputs[: ports.pins_in], "outputs": rest[: ports.pins_out]}
        signals = [
            Subsignal(name, Pins(*pins), *[Misc(pull)] * (name == "inputs"))
            for name, pins in (groups | {"sync": rest[-1:]}).items()
            if pins
        ]
        platform.add_extension([("ttl", 0, *signals, IOStandard("LVCMOS33"))])
        return platform.request("ttl")

    return len(inputs), len(rest) - 1, request


def _pins(connector: str, first: int = 0) -> list[str]:
    return [f"{connector}:{first + n}" for n in range(8)]


def _gpio_pairs(platform: Any, ports: Ports) -> Any:
    pairs = [platform.request("gpio", n) for n in range(4)]
    pins = [pin for pair in pairs for pin in (pair.p, pair.n)]
    return SimpleNamespace(inputs=Cat(pins[:4]), outputs=Cat(pins[4:7]), sync=pins[7])


#: Each board's inputs and outputs, and how to request them.
_HEADERS = {
    "radiona_ulx3s": (4, 3, _gpio_pairs),
    "colorlight_i9": _header(_pins("pmode"), _pins("pmodf"), _ECP5),
    "lambdaconcept_ecpix5": _header(_pins("pmod0"), _pins("pmod1"), _ECP5),
    "lattice_versa_ecp5": _header(_pins("X3", 4), _pins("X3", 12), _ECP5),
    "digilent_arty": _header(_pins("pmoda"), _pins("pmodd"), _XILINX),
    "digilent_zedboard": _header(_pins("pmoda"), _pins("pmodd"), _XILINX),
}


def check_ports(target: Target, ports: Ports, place: str) -> None:
    """Raise `FitError` unless the board has the Ethernet and the pins for `ports`."""
    if ports.stream and not target.ethernet:
        raise FitError(f'{place}: "udp" needs Ethernet, and {target.name} has none')
    if ports.sync and target.name not in _HEADERS:
        raise FitError(
            f"{place}: {target.name} has no TTL pins; {', '.join(_HEADERS)} do, and in a SoC of "
            "your own add_litespike takes any"
        )
    inputs, outputs, _ = _HEADERS.get(target.name, (0, 0, None))
    for needed, has, what in (ports.pins_in, inputs, "input"), (ports.pins_out, outputs, "output"):
        if needed > has:
            raise FitError(
                f"{place}: the {what} pins of {target.name} are channels 0 to {has - 1}, and the "
                f"network uses channel {needed - 1}"
            )


def request_pins(platform: Any, target: Target, ports: Ports | None) -> Any:
    return _HEADERS[target.name][2](platform, ports) if ports and ports.sync else None
