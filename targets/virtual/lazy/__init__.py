"""LiteX's Verilog, rearranged so that a simulator skips the logic whose inputs are unchanged.

Verilator evaluates all of a clock's logic at each edge, and in a SoC nearly all of it is idle.
Here the statements are sorted into small regions, each with a flag that a change of its inputs
raises. Every register has the same value after every edge.
"""

from litespike.targets.virtual.lazy.netlist import simplify
from litespike.targets.virtual.lazy.reader import read
from litespike.targets.virtual.lazy.regions import divide
from litespike.targets.virtual.lazy.statements import Unsupported
from litespike.targets.virtual.lazy.writer import write

__all__ = ["Unsupported", "rearrange"]


def rearrange(verilog: str, fast_clock: str) -> str:
    """A module that LiteX printed, or else `Unsupported` is raised.

    The module gains two inputs. Each change of `tick` is an edge of the clock pins that are then
    high. `lone_edges` edges of `fast_clock` alone come before it, and see the inputs as they were
    at the last tick. Outputs follow inputs only at a tick.

    An instance may take no pin but its clock, not even through logic, and its outputs must come
    from its registers. After a tick of that clock, the output `must_fall` says that the simulator
    has to see it fall before the next.
    """
    netlist = simplify(read(verilog))
    if fast_clock in netlist.instance_pins:
        raise Unsupported(f"an instance would miss the lone edges of {fast_clock}")
    return write(netlist, divide(netlist), fast_clock)
