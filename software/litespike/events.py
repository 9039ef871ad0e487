"""A client of a board's event stream."""

import select
import socket
import struct
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith import Format
from litespike.cores.closed_loop import packets
from litespike.cores.ir.loop import INPUT_CHANNELS, Way
from litespike.network import Network
from litespike.util.errors import BoardError, InputError

__all__ = ["EventStream"]

_HEADER = struct.Struct("<3sBHHII")
_TO_BOARD = np.dtype([("channel", "<u2"), ("kind", "<u2"), ("value", "<u4")])
_FROM_BOARD = np.dtype([("channel", "<u2"), ("neuron", "<u2"), ("stamp", "<u4")])
_RECEIVED = np.dtype([("step", np.int64), ("channel", np.int64), ("neuron", np.int64)])
_WRAP = 1 << 32
_GREETING_S = 0.2
_BUFFER_BYTES = 1 << 22


class _Packet(NamedTuple):
    sequence: int
    step: int
    events: NDArray[np.void]


class EventStream:
    """Reaches the board at `HOST` or `HOST:PORT`, and waits up to `timeout` seconds for it.

    With `listen`, the board sends its outputs here and to nobody else, for as long as `send` or
    `receive` is called every few seconds. Currents need the `network`, for their number format.

    Attributes:
        step:    the steps that the board had done when it sent its latest packet.
        lost:    gaps in the board's sequence numbers: packets, or runs of events, that are missing.
        ignored: packets that were damaged, repeated or out of order.
    """

    def __init__(
        self,
        address: str,
        network: Network | None = None,
        *,
        listen: bool = True,
        timeout: float = 10.0,
    ) -> None:
        self._address, self._flags = address, packets.LISTEN * listen
        self._formats = _current_formats(network) if network and network.model else None
        self.step = self.lost = self.ignored = 0
        self._sent, self._spoke, self._waiting = 0, 0.0, [np.zeros(0, _RECEIVED)]
        self._expected: int | None = None
        host, _, port = address.removeprefix("udp://").partition(":")
        if not host or (port and not (port.isascii() and port.isdigit() and int(port) < 1 << 16)):
            raise InputError(f"{address!r}: write HOST or HOST:PORT")
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            self._socket.connect((host, int(port or packets.PORT)))
            if listen:
                self._await_answer(timeout)
        except BaseException as error:
            self.close()
            raise self._unreachable(error) if isinstance(error, OSError) else error from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def fileno(self) -> int:
        """For `select`."""
        return self._socket.fileno()

    def send(
        self,
        spikes: Iterable[int] = (),
        currents: Mapping[int, float] | None = None,
        *,
        step: int | None = None,
    ) -> None:
        """Fire the channels `spikes`, and set `currents` by channel: at once, or before `step`.

        With no events it shows that the host is alive, and a listener is told the board's step.
        """
        if step is not None and not (_is_whole(step) and step >= 0):
            raise InputError(f"a step is a whole number, at least 0, got {step!r}")
        channels = [*spikes, *(currents := currents or {})]
        if wrong := [x for x in channels if not (_is_whole(x) and 0 <= x < INPUT_CHANNELS)]:
            raise InputError(
                f"a channel is a whole number from 0 to {INPUT_CHANNELS - 1:,}, got {wrong[0]!r}"
            )
        events = np.zeros(len(channels), _TO_BOARD)
        events["channel"], events["kind"] = channels, Way.SPIKE
        if currents:
            events["kind"][-len(currents) :] = Way.CURRENT
            events["value"][-len(currents) :] = self._words(currents) % _WRAP
        flags, named = self._flags | packets.TIMED * (step is not None), int(step or 0) % _WRAP
        for at in range(0, max(len(events), 1), packets.MOST_EVENTS):
            part = events[at : at + packets.MOST_EVENTS]
            header = _HEADER.pack(
                packets.MAGIC, packets.VERSION, len(part), flags, self._sent, named
            )
            try:
                self._socket.send(header + part.tobytes())
            except OSError as error:
                raise self._unreachable(error) from None
            self._sent = (self._sent + bool(len(part))) % _WRAP
        self._spoke = time.monotonic()

    def receive(self, timeout: float = 0.0) -> NDArray[np.void]:
        """The events that have come, after waiting up to `timeout` seconds for a packet.

        A structured array of `step`, `channel` and `neuron`, which is -1 unless it is one spike.
        """
        deadline = time.monotonic() + timeout
        while True:
            if time.monotonic() - self._spoke >= _GREETING_S:
                self.send()
            left = max(deadline - time.monotonic(), 0) * (len(self._waiting) == 1)
            if self._take(min(left, _GREETING_S)) or not left:
                break
        events, self._waiting = np.concatenate(self._waiting), self._waiting[:1]
        return events

    def _await_answer(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while self._expected is None:
            self.send()
            self._take(_GREETING_S)
            if self._expected is None and time.monotonic() > deadline:
                raise BoardError(
                    f"no answer from {self._address} in {timeout:g} s; check the address, and that "
                    'the board was built --for a network with "udp" inputs or outputs'
                )

    def _take(self, timeout: float) -> bool:
        """Read all packets that are there, and say whether there were any."""
        some = False
        while select.select([self._socket], [], [], 0 if some else timeout)[0]:
            try:
                data, some = self._socket.recv(1 << 16), True
            except OSError as error:
                raise self._unreachable(error) from None
            self._accept(_parse(data, self._address))
        return some

    def _accept(self, packet: _Packet | None) -> None:
        if packet is None:
            self.ignored += 1
            return
        gap = 0 if self._expected is None else (packet.sequence - self._expected) % _WRAP
        if gap >= _WRAP - packets.STALE:
            self.ignored += 1
            return
        self.lost += gap if gap < packets.LONGEST_GAP else 1
        self._expected = packet.sequence + 1
        # A step that goes back is of a board that was reset.
        ahead = (packet.step - self.step) % _WRAP
        self.step = self.step + ahead if ahead < _WRAP // 2 else packet.step
        events, neurons = np.zeros(len(packet.events), _RECEIVED), packet.events["neuron"]
        events["step"] = self.step + (packet.events["stamp"] - np.uint32(packet.step)).view(
            np.int32
        ).astype(np.int64)
        events["channel"], events["neuron"] = packet.events["channel"], neurons
        events["neuron"][neurons == packets.NO_NEURON] = -1
        if len(events):
            self._waiting.append(events)

    def _words(self, currents: Mapping[int, float]) -> NDArray[np.int64]:
        if self._formats is None:
            raise InputError("currents need the network, for their number format")
        given, (forms, which) = list(currents.values()), self._formats
        values = np.array([x if _is_number(x) else np.nan for x in given], np.float64)
        words, which = np.zeros(len(values), np.int64), which[list(currents)]
        for at, form in enumerate(forms):
            if len(wrong := np.flatnonzero((which == at) & ~form.holds(values))):
                raise InputError(
                    f"a current is a number from {form.low * form.unit:g} to "
                    f"{form.high * form.unit:.6g}, got {given[wrong[0]]!r}"
                )
            words[which == at] = form.encode(values[which == at])
        return words

    def _unreachable(self, error: OSError) -> BoardError:
        return BoardError(f"cannot reach the event stream at {self._address}: {error.strerror}")


def _current_formats(network: Network) -> tuple[list[Format], NDArray[np.int64]]:
    """The models' formats of currents, and which of them each channel has."""
    neurons = [
        (p, p._model.fields["stimulus"].format) for p in network.populations.values() if p._model
    ]
    forms, which = (
        list(dict.fromkeys(form for _, form in neurons)),
        np.zeros(INPUT_CHANNELS, np.int64),
    )
    for population, form in neurons:
        if population.input:
            which[population.input.channels] = forms.index(form)
    return forms, which


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _is_number(value: object) -> bool:
    return isinstance(value, float | np.floating) or (_is_whole(value) and abs(value) < 1e300)  # type: ignore[arg-type]


def _parse(data: bytes, address: str) -> _Packet | None:
    """None for one that is damaged."""
    if len(data) < _HEADER.size:
        return None
    magic, version, count, flags, sequence, step = _HEADER.unpack_from(data)
    if magic == packets.MAGIC and version > packets.VERSION:
        raise BoardError(
            f"{address} sends event packets of version {version}, and this version reads up to "
            f"{packets.VERSION}; upgrade LiteSpike"
        )
    size = _HEADER.size + count * _FROM_BOARD.itemsize
    if (magic, version, flags, size) != (packets.MAGIC, packets.VERSION, 0, len(data)):
        return None
    return _Packet(sequence, step, np.frombuffer(data, _FROM_BOARD, count, _HEADER.size))
