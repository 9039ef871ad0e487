"""The DRAM that a virtual board simulates."""

from dataclasses import dataclass, replace

from litedram import modules
from litedram.common import PhySettings, get_default_cl_cwl, get_sys_latency, get_sys_phase
from litedram.phy.dfi import Interface
from litedram.phy.model import SDRAMPHYModel, get_sdram_phy_settings, sdram_module_nphases
from litex.gen import LiteXModule
from migen import Memory, Mux, Replicate, Signal

from litespike.targets.common.dram import refreshing_in
from litespike.util.errors import InputError, suggest

# Below this LiteDRAM refuses to refresh. The model keeps its data, so it is timed as if faster.
_SLOWEST_HZ = 25e6
# Address line 10 tells a precharge to close all banks.
_FEWEST_ROWS = 2048


@dataclass(frozen=True)
class Dram:
    """A chip in `litedram.modules`, its data pins, the controller's rate and its tRFC.

    The simulator holds the whole memory, so `max_bytes` leaves rows out of a large chip,
    down to 2,048 of them. Timings stay the same. A `physical` one is as hard to use as a board's:
    its byte masks are tied low and, behind the ECP5's PHY, it needs levelling.
    """

    module: str = "MT48LC16M16"
    data_width: int = 32
    rate: str = "1:1"
    refresh_ns: float | None = None
    max_bytes: int = 64 << 20
    physical: bool = False

    @property
    def needs_levelling(self) -> bool:
        memtype = getattr(modules, self.module).memtype
        return self.physical and (memtype, self.rate) == ("DDR3", "1:2")

    def holding(self, size: int) -> "Dram":
        return replace(self, max_bytes=max(self.max_bytes, size))

    def phy(self, clk_hz: float) -> SDRAMPHYModel:
        """LiteDRAM's model of PHY and chip. Its `module` has the geometry and the timings."""
        chips = {
            name: chip
            for name, chip in vars(modules).items()
            if hasattr(chip, "nrows") and getattr(chip, "memtype", "") in sdram_module_nphases
        }
        if self.module not in chips:
            raise InputError(f"unknown DRAM module {self.module!r}; {suggest(self.module, chips)}")
        chip = chips[self.module]
        row_bytes = chip.nbanks * chip.ncols * self.data_width // 8
        rows = chip.nrows
        while rows > _FEWEST_ROWS and rows * row_bytes > self.max_bytes:
            rows //= 2
        clk_hz = max(clk_hz, _SLOWEST_HZ)
        settings = self._settings(chip.memtype, clk_hz)
        module = type(self.module, (chip,), {"nrows": rows})(clk_hz, self.rate)
        module = refreshing_in(module, self.refresh_ns)
        granularity = 0 if self.physical else 8
        return SDRAMPHYModel(module, settings, clk_freq=clk_hz, we_granularity=granularity)

    def _settings(self, memtype: str, clk_hz: float) -> PhySettings:
        if self.rate == f"1:{sdram_module_nphases[memtype]}":
            return get_sdram_phy_settings(memtype, self.data_width, clk_hz)
        if (memtype, self.rate) != ("DDR3", "1:2"):
            raise InputError(f"the virtual board has no model of {memtype} at rate {self.rate}")
        # The latencies of LiteDRAM's ECP5 PHY, which moves a burst of eight over two phases.
        cl, cwl = get_default_cl_cwl(memtype, 1 / (2 * clk_hz))
        read, write = get_sys_latency(2, cl), get_sys_latency(2, cwl)
        return PhySettings(
            phytype="SDRAMPHYModel",
            memtype=memtype,
            databits=self.data_width,
            dfi_databits=4 * self.data_width,
            nphases=2,
            rdphase=get_sys_phase(2, read, cl),
            wrphase=get_sys_phase(2, write, cwl),
            cl=cl,
            cwl=cwl,
            read_latency=read + 10,
            write_latency=write,
        )


def dfi_like(other: Interface) -> Interface:
    widths = (len(getattr(other.p0, name)) for name in ("address", "bank", "cs_n", "wrdata"))
    return Interface(*widths, nphases=len(other.phases))


class FaultyPhy(LiteXModule):
    """`model`, with the data lines of `stuck` reading 1 and the row lines of `alias` at 0."""

    def __init__(self, model: SDRAMPHYModel, stuck: Signal, alias: Signal) -> None:
        self.model, self.settings, self.module = model, model.settings, model.module
        self.dfi = dfi_like(model.dfi)
        ones, zeros = Signal(self.settings.databits), Signal(len(self.dfi.p0.address))
        self.sync += [ones.eq(stuck), zeros.eq(alias)]
        for ours, theirs in zip(self.dfi.phases, model.dfi.phases, strict=True):
            opens_row = ~ours.ras_n & ours.cas_n & ours.we_n
            self.comb += [
                ours.connect(theirs, omit={"address", "rddata"}),
                theirs.address.eq(Mux(opens_row, ours.address & ~zeros, ours.address)),
                ours.rddata.eq(theirs.rddata | Replicate(ones, len(ours.rddata) // len(ones))),
            ]

    def get_memories(self) -> list[Memory]:
        """None, or LiteX would map each one into the CSR space."""
        return []
