"""The options that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from litespike.targets.options import DESCRIPTIONS, Options, flag
from litespike.targets.virtual.faults import SWITCHES, Faults, parse_faults
from litespike.util.command import PATH, say
from litespike.util.errors import InputError

if TYPE_CHECKING:
    from litespike.backends.base import Backend
    from litespike.network import Network
    from litespike.targets.sizing.sizer import Sizer


Function = TypeVar("Function", bound=Callable[..., Any])
PORT = click.IntRange(0, 65535)


def options(*decorators: Callable[[Function], Function]) -> Callable[[Function], Function]:
    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _faults(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Faults:
    try:
        return parse_faults(texts)
    except InputError as error:
        raise click.UsageError(str(error)) from None


LINKS = (
    "HOST:PORT of a litex_server, udp://IP[:PORT], serial://DEVICE[?baud=N], ft245://DEVICE, "
    "jtag://CABLE[?khz=N] or devmem://[PATH]"
)
take_over_option = click.option("--take-over", is_flag=True, help="Even if the board is busy.")
analyzer_option = click.option("--with-analyzer", is_flag=True, help="Put LiteScope on the core.")
network_options = options(
    click.option("--seed", type=int, help="In place of the file's."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change a key of the file, as in populations.exc.current=5. May be repeated.",
    ),
)
soc_options = options(
    click.option("--csr-csv", type=PATH, help="The register map of a SoC of your own."),
    click.option("--name", default="snn", help="The core's name in that SoC."),
)
_SHAPE = {
    "neurons": "The core's capacity.",
    "weight_bits": "The width of its weights.",
    "units": "Neurons that the array updates per clock.",
    "lanes": "Weights that each unit adds per clock; or the procedural core's neurons per clock.",
    "max_delay": "Its longest delay in steps.",
    "multipliers": "Weights that the DSSN core multiplies and adds per clock.",
    "elements": "The processing elements of a SIMD core.",
}
target_options = options(
    click.option("--target", metavar="NAME", help="A board; `litespike targets` lists them."),
    *(click.option(flag(name), type=kind, help=text) for name, kind, text in DESCRIPTIONS),
    click.option("--store", help="The array's synapses: dense, sparse or dram. Usually chosen."),
    *(click.option(flag(name), type=click.IntRange(1), help=text) for name, text in _SHAPE.items()),
)
ring_options = options(
    click.option("--boards", type=click.IntRange(1, 127), default=1, help="A ring of this many."),
    click.option("--ring", metavar="PHY", help="What joins them: pins or serdes."),
    click.option("--ring-baud", type=float, help="Of plain pins; by default 20e6."),
)
virtual_options = options(
    ring_options,
    click.option(
        "--transport",
        type=click.Choice(["uart", "ethernet", "usb", "devmem"]),
        help="How the host reaches the virtual board; by default uart, or its own.",
    ),
    click.option(
        "--fault",
        "faults",
        multiple=True,
        metavar="NAME[=VALUE]",
        callback=_faults,
        help=f"A fault of the virtual board: {', '.join(SWITCHES)}. May be repeated.",
    ),
    click.option("--trace", type=PATH, metavar="FILE.fst", help="Write its waveforms."),
    click.option("--trace-start", type=click.FloatRange(0), default=0.0, metavar="MS"),
    click.option("--trace-end", type=click.FloatRange(0), metavar="MS"),
)


def overrides(settings: tuple[str, ...], **keys: object) -> dict[str, object]:
    from litespike.network import parse_override

    given = {key: value for key, value in keys.items() if value is not None}
    return dict(map(parse_override, settings)) | given


def load_network(path: Path, settings: tuple[str, ...] = (), **keys: object) -> "Network":
    from litespike.network import Network

    return Network.load(path, overrides(settings, **keys))


def take_sizer(keys: dict[str, Any]) -> "Sizer | None":
    """The board that `target_options` describe, which are taken out of `keys`."""
    from litespike.targets.catalogue import find_target
    from litespike.targets.sizing.sizer import Sizer

    name, options = keys.pop("target"), Options(**{key: keys.pop(key) for key, *_ in DESCRIPTIONS})
    shape = {key: value for key in (*_SHAPE, "store") if (value := keys.pop(key)) is not None}
    if name is not None:
        return Sizer(*find_target(name, options), shape)
    if given := options.given() | shape:
        raise InputError(f"{flag(next(iter(given)))} needs --target")
    return None


def say_ports(backend: "Backend") -> None:
    for name, address in backend.ports().items():
        say(f"{name}: {address}")
