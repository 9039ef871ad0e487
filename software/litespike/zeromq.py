"""The event stream as JSON messages over ZeroMQ."""

import json
import warnings
from contextlib import ExitStack
from typing import Any

from litespike.events import EventStream
from litespike.util.errors import InputError, LiteSpikeWarning
from litespike.util.extras import require

VERSION = 1
_KEYS = ("version", "spikes", "currents", "step")
_LONGEST_MESSAGE = 1 << 22
_POLL_MS = 50


class Bridge:
    """Publishes the board's outputs at `publish`, and takes its inputs at `pull`.

    Both attributes have the address as it was bound.
    """

    def __init__(self, stream: EventStream, publish: str, pull: str) -> None:
        self._zmq = zmq = require("zmq", "zmq", "the ZeroMQ bridge")
        self._stream, self._published = stream, 0
        with ExitStack() as stack:
            context = zmq.Context()
            stack.callback(context.destroy, linger=0)
            context.setsockopt(zmq.MAXMSGSIZE, _LONGEST_MESSAGE)
            self._out, self._in = context.socket(zmq.PUB), context.socket(zmq.PULL)
            self.publish, self.pull = self._bind(self._out, publish), self._bind(self._in, pull)
            self.close = stack.pop_all().close
        self._poller = zmq.Poller()
        self._poller.register(self._in, zmq.POLLIN)
        self._poller.register(stream.fileno(), zmq.POLLIN)

    def turn(self) -> None:
        """Pass on what has come from either side, after a short wait for anything."""
        stream = self._stream
        if self._in in dict(self._poller.poll(_POLL_MS)):
            try:
                stream.send(**_order(b"".join(self._in.recv_multipart())))
            except InputError as error:
                warnings.warn(f"a message was dropped: {error}", LiteSpikeWarning, stacklevel=1)
        if len(events := stream.receive()):
            columns = {name: events[name].tolist() for name in events.dtype.names or ()}
            head = {"version": VERSION, "sequence": self._published, "lost": stream.lost}
            self._out.send_json(head | columns)
            self._published += 1

    def _bind(self, socket: Any, address: str) -> str:
        try:
            socket.bind(address)
        except self._zmq.ZMQError as error:
            raise InputError(f"cannot bind {address}: {error.strerror}") from None
        return str(socket.getsockopt_string(self._zmq.LAST_ENDPOINT))


def _order(message: bytes) -> dict[str, Any]:
    try:
        given = json.loads(message)
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None
    if not isinstance(given, dict) or not given.keys() <= set(_KEYS):
        raise InputError(f"it must be an object with some of the keys {', '.join(_KEYS)}")
    if (version := given.get("version", VERSION)) != VERSION:
        raise InputError(f"its version is {version!r:.20}, and this bridge reads {VERSION}")
    spikes, currents = given.get("spikes", []), given.get("currents", {})
    if not isinstance(spikes, list) or not isinstance(currents, dict):
        raise InputError("spikes is a list of channels, and currents an object by channel")
    by_channel = {int(k) if k.isdecimal() and len(k) < 9 else k: x for k, x in currents.items()}
    return {"spikes": spikes, "currents": by_channel, "step": given.get("step")}
