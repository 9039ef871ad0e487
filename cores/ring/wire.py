"""What travels on a lane, declared once. A word is two symbols, the low byte first."""

from enum import IntEnum

from litex.gen import LiteXModule
from migen import Signal

from litespike.cores.base.contract import ID_BITS
from litespike.cores.ir.models import Transmission

COMMA = 0xBC  # K28.5
COMMA_CODES = (0b0101111100, 0b1010000011)  # 10b codes for both disparities, LSB first
#: Training and idle words, each with the K flags of its two symbols.
SYNC, SYNC_SEEN, IDLE = (COMMA | 0x4A << 8, 1), (COMMA | 0x2C << 8, 1), (COMMA | 0x1C << 8, 3)
#: The control symbols that open a frame of items or an acknowledgement, and that close either.
ITEMS, ACK, CLOSE = 0xFB, 0x5C, 0xFD  # K27.7, K28.2, K29.7

FRAME_WORDS = 4  # a frame's overhead
FRAME_ITEMS = 8
BUFFER = 64  # items, at each end of a link
WINDOW = BUFFER - FRAME_ITEMS  # leaves room for a frame whose CRC is not yet checked
KEY_BITS = 16
MOST_BOARDS = 127
NUMBER_BITS = MOST_BOARDS.bit_length()
INDEX_BITS = 16  # of a graded value
#: What an item carries: a spike's id, or an index below a graded output or a pool's sum.
PAYLOAD_BITS = {Transmission.SPIKES: ID_BITS, Transmission.GRADED: 40, Transmission.POOLED: 56}


class Mark(IntEnum):
    """Control items. The kind is a payload's low two bits, and a number follows."""

    END = 0  # a board has sent all that it has in this step
    START = 1  # board 0 has begun a step
    NUMBER = 2  # take this number, and pass on the next
    SIZE = 3  # the ring has this many boards


def item_layout(transmission: Transmission) -> list[tuple[str, int]]:
    """`hops` counts the boards that are yet to pass the item on."""
    return [("hops", NUMBER_BITS), ("mark", 1), ("content", PAYLOAD_BITS[transmission])]


def item_words(transmission: Transmission) -> int:
    return sum(bits for _, bits in item_layout(transmission)) // 16


class Phy(LiteXModule):
    """A full-duplex stream of 16-bit words.

    The receiver can deliver a word in every clock, which is faster than any transmitter sends
    them. So the boards' clocks need no compensation.

    Interface (`sys` domain):
        enable:  in; while it is low, the transmitter may stop.
        ready:   out, the PHY's clocks are locked.
        tx_data, tx_k: in, the next word, which is consumed at the pulse `take` (out).
        rx_data, rx_k: out, a word, while `valid` (out) is high.
        align:   in, realign the word boundary to incoming commas.
    """

    #: Words after which a frame that has not been acknowledged is sent again; a power of two.
    resend_after: int

    def __init__(self) -> None:
        self.enable, self.ready, self.align = Signal(), Signal(reset=1), Signal()
        self.tx_data, self.tx_k, self.take = Signal(16), Signal(2), Signal()
        self.rx_data, self.rx_k, self.valid = Signal(16), Signal(2), Signal()
