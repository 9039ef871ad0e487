"""The host's way to a board's bus: `litex_server`'s protocol, and the links behind it."""

from litespike.link.acknowledged import AcknowledgedWrites
from litespike.link.bus import Bus, Words
from litespike.link.client import ServerBus, as_bus
from litespike.link.server import Server
from litespike.link.uart import UartLink
from litespike.link.udp import UdpLink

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
