"""The host's access to a board's bus: `litex_server`'s protocol, and the links behind it."""

from litespike.transport.acknowledged import AcknowledgedWrites
from litespike.transport.bus import Bus, Words
from litespike.transport.client import ServerBus, as_bus
from litespike.transport.server import Server
from litespike.transport.uart import UartLink
from litespike.transport.udp import UdpLink

__all__ = [
    "AcknowledgedWrites",
    "Bus",
    "Server",
    "ServerBus",
    "UartLink",
    "UdpLink",
    "Words",
    "as_bus",
]
