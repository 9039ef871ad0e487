"""A model of an Ethernet PHY chip's management registers."""

from types import SimpleNamespace

from liteeth.phy.common import LiteEthPHYMDIO
from migen import Case, Cat, If, Mux, Signal
from migen.fhdl.specials import Tristate

ADDRESS = 3
_PREAMBLE = 32
_READ = 0b0110  # the start of a frame, and its operation
_TURNAROUND = 14  # bits after the preamble


class MdioModel(LiteEthPHYMDIO):
    """LiteEth's MDIO pins, and behind them a gigabit chip that answers reads at `ADDRESS`.

    Its partner offers all up to `speed` in Mb/s. At 0 there is no cable.
    """

    def __init__(self, speed: Signal) -> None:
        pads = SimpleNamespace(mdc=Signal(), mdio=Signal())
        super().__init__(pads)
        (line,) = (x for x in self._fragment.specials if isinstance(x, Tristate))
        self._fragment.specials.remove(line)

        # IEEE 802.3, clause 22: control, status, and the modes that either end offers.
        registers = {
            0: 0x1140,
            1: Mux(speed == 0, 0x7949, 0x796D),
            4: 0x01E1,
            5: Mux(speed == 0, 0, Mux(speed >= 100, 0x41E1, 0x4061)),
            9: 0x0300,
            10: Mux(speed >= 1000, 0x3C00, 0),
        }
        ones, at, request = Signal(max=_PREAMBLE + 1), Signal(5), Signal(_TURNAROUND)
        answer, value, was_high = Signal(17, reset=0x1FFFF), Signal(16), Signal()
        self.comb += [
            line.i.eq(Mux(line.oe, line.o, answer[-1])),
            Case(request[:5], {number: value.eq(x) for number, x in registers.items()}),
        ]
        self.sync += [
            was_high.eq(pads.mdc),
            If(
                pads.mdc & ~was_high,
                If(~line.i | (at != 0), ones.eq(0)).Elif(ones != _PREAMBLE, ones.eq(ones + 1)),
                If((at != 0) | (ones == _PREAMBLE) & ~line.i, at.eq(at + 1)),
                request.eq(Cat(line.i, request)),
                answer.eq(Cat(1, answer)),
                If((at == _TURNAROUND) & (request[5:] == _READ << 5 | ADDRESS), answer.eq(value)),
            ),
        ]
