"""What a board's DRAM offers a core that keeps its synapses there."""

from dataclasses import dataclass

from litedram import modules

from litespike.cores.lines import LINE_BITS, DramSpeed, port_bits
from litespike.targets.options import Options
from litespike.targets.target import Target, core_clock_hz


@dataclass(frozen=True)
class BoardDram:
    room: int  # bytes of lines; the records have the other half
    spread: int  # a line takes a whole word of the port, which may be this much wider
    speed: DramSpeed


def board_dram(target: Target, options: Options) -> BoardDram | None:
    if target.dram is None or not options.sys_clk_freq:
        return None
    name, pins, rate = target.dram(options)
    chip, phases = getattr(modules, name), int(rate.partition(":")[2])
    size = min(chip.nbanks * chip.nrows * chip.ncols * pins // 8, 1 << 30)  # as LiteX maps it
    speed = DramSpeed.of(chip.memtype, pins, phases, core_clock_hz(options) / options.sys_clk_freq)
    spread = max(port_bits(chip.memtype, pins, phases) // LINE_BITS, 1)
    return BoardDram(size // 2 // spread, spread, speed)
