"""What a board's DRAM offers a core that keeps its synapses there."""

from dataclasses import dataclass
from typing import Any

from litedram import modules

from litespike.cores.memory.lines import LINE_BITS, DramSpeed, port_bits
from litespike.targets.options import Options
from litespike.targets.target import Target, core_clock_hz

_L2_BYTES = 64  # too few for a block RAM


@dataclass(frozen=True)
class BoardDram:
    room: int  # bytes of lines; the records have the other half
    spread: int  # a line takes a whole word of the port, which may be this much wider
    speed: DramSpeed


def refreshing_in(chip: Any, nanoseconds: float | None) -> Any:
    """A LiteDRAM module, with the data sheet's tRFC in ns if that is given.

    LiteDRAM counts it in clocks of a DDR3 chip's top speed, which at an ECP5's 100 MHz is eight
    times too long, and over a quarter of all time.
    """
    if nanoseconds:
        chip.timing_settings.tRFC = min(chip.timing_settings.tRFC, chip.ns_to_cycles(nanoseconds))
    return chip


def with_refresh(base: Any) -> Any:
    """A litex-boards `BaseSoC` that also takes `refresh_ns`."""

    class BaseSoC(base):
        def __init__(self, *, refresh_ns: float | None = None, **keys: Any) -> None:
            self._refresh_ns = refresh_ns
            super().__init__(**keys)

        def add_sdram(self, *arguments: Any, module: Any, **keys: Any) -> None:
            super().add_sdram(*arguments, module=refreshing_in(module, self._refresh_ns), **keys)

    return BaseSoC


def l2_bytes(target: Target, options: Options) -> int:
    """The bus's cache. It writes whole lines, as the core does, so nothing needs byte masks.

    Some boards tie the DRAM's mask pins low, and LiteX's usual cache leaves them untried on others.
    """
    if target.dram and (used := target.dram(options)):
        name, pins, rate = used
        if port_bits(getattr(modules, name).memtype, pins, int(rate.partition(":")[2])) <= 32:
            return 0  # a word of the bus covers whole lines already
    return _L2_BYTES


def board_dram(target: Target, options: Options) -> BoardDram | None:
    if not (target.dram and options.sys_clk_freq and (used := target.dram(options))):
        return None
    name, pins, rate = used
    chip, phases = getattr(modules, name), int(rate.partition(":")[2])
    size = min(chip.nbanks * chip.nrows * chip.ncols * pins // 8, 1 << 30)  # as LiteX maps it
    timing = refreshing_in(chip(options.sys_clk_freq, rate), target.refresh_ns).timing_settings
    ratio = core_clock_hz(options) / options.sys_clk_freq
    speed = DramSpeed.of(chip.memtype, pins, phases, timing, ratio)
    spread = max(port_bits(chip.memtype, pins, phases) // LINE_BITS, 1)
    return BoardDram(size // 2 // spread, spread, speed)
