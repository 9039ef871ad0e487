"""A model of what the firmware sees of LiteDRAM's ECP5 PHY."""

from copy import copy

from litex.gen import LiteXModule
from litex.soc.interconnect.csr import CSR, CSRStatus, CSRStorage
from migen import Array, Cat, If, Memory, Replicate, Signal

from litespike.targets.virtual.dram import FaultyPhy, dfi_like

_BITSLIPS, _DELAYS, _MODE_REGISTERS = 4, 8, 4


def window(lane: int) -> tuple[int, range]:
    """The bitslip and the delays at which a byte lane reads. No lane does as it powers on."""
    return (1 + lane) % _BITSLIPS, range(1 + lane % 3, 6 + lane % 3)


class Ecp5PhyModel(LiteXModule):
    """The registers of `ECP5DDRPHY`, in front of `chip`.

    A lane reads inverted outside its `window`, and until the chip's mode registers have been
    written. It detects a burst at the window's delays, whatever its bitslip. The lanes whose bit
    is set in `no_window` have none. With `hurried`, it is `levelled` from power-on until the
    firmware selects a lane.
    """

    def __init__(self, chip: FaultyPhy, no_window: Signal, hurried: Signal) -> None:
        self.chip, self.module, self.dfi = chip, chip.module, dfi_like(chip.dfi)
        self.settings = settings = copy(chip.settings)
        settings.phytype, settings.read_leveling = "ECP5DDRPHY", True
        settings.bitslips, settings.delays = _BITSLIPS, _DELAYS
        lanes = settings.databits // 8
        self.dly_sel = CSRStorage(lanes, name="dly_sel")
        self.rdly_dq_rst = CSR(name="rdly_dq_rst")
        self.rdly_dq_inc = CSR(name="rdly_dq_inc")
        self.rdly_dq_bitslip_rst = CSR(name="rdly_dq_bitslip_rst")
        self.rdly_dq_bitslip = CSR(name="rdly_dq_bitslip")
        self.burstdet_clr = CSR(name="burstdet_clr")
        self.burstdet_seen = CSRStatus(lanes, name="burstdet_seen")

        self.levelled, touched = Signal(), Signal()
        self.sync += [
            If(self.dly_sel.storage != 0, touched.eq(1)),
            self.levelled.eq(hurried & ~touched),
        ]
        first, written = self.dfi.p0, Signal(_MODE_REGISTERS)
        sets_mode = Cat(first.cs_n, first.ras_n, first.cas_n, first.we_n) == 0
        self.sync += If(
            first.cke & first.reset_n & sets_mode,
            written.eq(written | Array(1 << n for n in range(_MODE_REGISTERS))[first.bank[:2]]),
        )
        initialised = written == (1 << _MODE_REGISTERS) - 1
        wrong = Cat(
            Replicate(self._add_lane(lane, initialised & ~no_window[lane]), 8)
            for lane in range(lanes)
        )
        for ours, theirs in zip(self.dfi.phases, chip.dfi.phases, strict=True):
            self.comb += [
                ours.connect(theirs, omit={"rddata", "rddata_valid"}),
                ours.rddata.eq(theirs.rddata ^ Replicate(wrong, len(ours.rddata) // len(wrong))),
                ours.rddata_valid.eq(chip.dfi.p0.rddata_valid),  # LiteDRAM's model sets no other
            ]

    def _add_lane(self, lane: int, works: Signal) -> Signal:
        """Returns whether it reads wrongly."""
        delay, bitslip = Signal(max=_DELAYS), Signal(max=_BITSLIPS)
        strobed, wrong, seen = Signal(), Signal(), self.burstdet_seen.status[lane]
        right_bitslip, delays = window(lane)
        self.sync += [
            If(
                self.dly_sel.storage[lane],
                If(self.rdly_dq_inc.re, delay.eq(delay + 1)),
                If(self.rdly_dq_rst.re, delay.eq(0)),
                If(self.rdly_dq_bitslip.re, bitslip.eq(bitslip + 1)),
                If(self.rdly_dq_bitslip_rst.re, bitslip.eq(0)),
            ),
            strobed.eq(works & (delay >= delays[0]) & (delay <= delays[-1])),
            wrong.eq(~self.levelled & (~strobed | (bitslip != right_bitslip))),
            If(self.burstdet_clr.re, seen.eq(0)),
            If(strobed & self.chip.dfi.p0.rddata_valid, seen.eq(1)),
        ]
        return wrong

    def get_memories(self) -> list[Memory]:
        """None, or LiteX would map each one into the CSR space."""
        return []
