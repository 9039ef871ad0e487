"""From a link's address to a bus that uses all the protection that the board offers."""

import re
from collections.abc import Callable
from functools import partial
from urllib.parse import parse_qsl, unquote

import numpy as np

from litespike.soc.bridges.bauds import DEFAULT_BAUD
from litespike.soc.manifest import BadManifest, Manifest
from litespike.transport.acknowledged import AcknowledgedWrites
from litespike.transport.bus import MAX_BURST, Bus, Words, bursts
from litespike.transport.client import ServerBus
from litespike.transport.devmem import DevmemLink
from litespike.transport.jtag import DEFAULT_KHZ, JtagLink
from litespike.transport.uart import UartLink
from litespike.transport.udp import UdpLink
from litespike.util.errors import BoardError, InputError, suggest

FORMS = (
    "HOST:PORT",
    "udp://IP[:PORT]",
    "serial://DEVICE[?baud=N]",
    "ft245://DEVICE",
    "jtag://CABLE[?khz=N]",
    "devmem://[PATH]",
)
_SHORT_READ, _READINGS = 16, 12
_WHOLE_ENTRIES = 64  # words; an entry of a memory is stored with its last word


def is_server(where: str) -> bool:
    return bool(re.fullmatch(r"[^/:\s]+:[0-9]{1,5}", where))


def open_link(where: str, others: tuple[str, ...] = ()) -> Bus:
    """`others` are further words that the caller would have taken."""
    return link_opener(where, others)()


def link_opener(where: str, others: tuple[str, ...] = ()) -> Callable[[], Bus]:
    """Checks the form of `where`, and returns a function that opens the link."""
    scheme, has_scheme, rest = where.partition("://")
    if not has_scheme:
        if is_server(where):
            host, _, port = where.partition(":")
            return partial(ServerBus, host, int(port))
        advice = suggest(where, [*others, *FORMS])
        if where.startswith("/dev/"):
            advice = f"did you mean '{'devmem' if where == '/dev/mem' else 'serial'}://{where}'?"
    elif scheme == "udp":
        if found := re.fullmatch(r"([^/:\s]+)(?::([0-9]{1,5}))?/?", rest):
            return partial(UdpLink, found[1], int(found[2] or 1234))
        advice = f"write {FORMS[1]}"
    elif scheme == "serial":
        device, _, query = rest.partition("?")
        keys = dict(parse_qsl(query, keep_blank_values=True))
        may_raise, baud = not keys, keys.pop("baud", str(DEFAULT_BAUD))
        if device and not keys and re.fullmatch("[0-9]{1,8}", baud):
            return partial(UartLink, unquote(device), int(baud), may_raise=may_raise)
        advice = f"write {FORMS[2]}"
    elif scheme == "ft245":
        if rest and "?" not in rest:
            return partial(UartLink, unquote(rest), None)
        advice = f"write {FORMS[3]}; a FIFO has no baud rate"
    elif scheme == "jtag":
        if found := re.fullmatch(r"([^?]+)(?:\?khz=([0-9]{1,8}))?", rest):
            return partial(JtagLink, unquote(found[1]), int(found[2] or DEFAULT_KHZ))
        advice = "write jtag://CABLE[?khz=N], as in jtag://digilent-hs2"
    elif scheme == "devmem":
        return partial(DevmemLink, unquote(rest) or "/dev/mem")
    else:
        advice = suggest(scheme, ["udp", "serial", "ft245", "jtag", "devmem"])
    raise InputError(f"cannot reach {where!r}; {advice}")


def protect(bus: Bus, address: int) -> tuple[Bus, Manifest]:
    """Read the manifest at `address`, and return the bus to use from then on."""
    if isinstance(bus, DevmemLink):
        bus.attach(address)
    if isinstance(bus, UartLink):
        bus.try_frames(address)
    manifest = read_manifest(bus, address)
    details = manifest.soc
    if isinstance(bus, UartLink):
        if "serial_frames" in details:
            bus.use_frames()  # even if the probe frame was lost
            bus.speed_up(details, address)
        elif ports := [details[key] for key in ("serial_crc", "usb_crc") if key in details]:
            bus.guard(_own_port(bus, ports))
    elif isinstance(bus, UdpLink | ServerBus) and bus.loses_writes:
        bus.burst = details.get("udp_burst", MAX_BURST if "courier" in details else bus.burst)
    else:
        return bus, manifest
    return AcknowledgedWrites(bus, details["courier"]) if "courier" in details else bus, manifest


def serial_link(bus: Bus) -> UartLink | None:
    """The serial port or USB FIFO under a bus from `protect`, if it has one."""
    link = bus.link if isinstance(bus, AcknowledgedWrites) else bus
    return link if isinstance(link, UartLink) else None


def fill(bus: Bus, address: int, words: Words) -> None:
    """Write to memory that nothing reads meanwhile, and which may hold wrong words for a moment.

    That is quicker on a serial link, where several such writes can be in flight.
    """
    link, done = serial_link(bus), 0
    while link and link.answers_writes and len(words) - done > _WHOLE_ENTRIES:
        if link.burst >= _WHOLE_ENTRIES:  # or most would be damaged
            if (landed := link.stream(address + 4 * done, words[done:])) == len(words) - done:
                return
            done += landed - landed % _WHOLE_ENTRIES
        bus.write(address + 4 * done, words[done:][:_WHOLE_ENTRIES])
        done += _WHOLE_ENTRIES
    if done < len(words):
        bus.write(address + 4 * done, words[done:])


def _own_port(bus: UartLink, crcs: list[int]) -> int:
    """The CRC register of the port in use, which is the one that never reads the same twice."""
    for address in crcs[:-1]:
        if len({int(bus.read(address)[0]) for _ in range(4)}) == 4:
            return address
    return crcs[-1]


def read_manifest(bus: Bus, address: int) -> Manifest:
    try:
        return Manifest.read(lambda at, count: _as_bytes(bus.read(at, count)), address)
    except BadManifest:
        if not isinstance(bus, UartLink) or bus.framed:
            raise
    try:  # Nothing checks plain commands, so take a majority vote.
        return Manifest.read(lambda at, count: _as_bytes(_agreed(bus, at, count)), address)
    except BadManifest as error:
        hint = f". Or the board was not built for {bus.baud} baud" if bus.baud else ""
        raise type(error)(f"{error}{hint}") from None


def _agreed(bus: UartLink, address: int, count: int) -> Words:
    words = np.empty(count, np.uint32)
    for start, part in bursts(address, count, _SHORT_READ):
        seen = set()
        while (reading := tuple(bus.read(start, part.stop - part.start).tolist())) not in seen:
            seen.add(reading)
            if len(seen) == _READINGS:
                rate = f", and that the board was built for {bus.baud} baud" if bus.baud else ""
                raise BoardError(f"bytes from {bus.url} arrive corrupt. Check the cable{rate}")
        words[part] = reading
    return words


def _as_bytes(words: Words) -> bytes:
    return words.astype("<u4").tobytes()
