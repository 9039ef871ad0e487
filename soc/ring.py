"""The lanes that join a SoC to its neighbours in a ring."""

from collections.abc import Sequence
from typing import NamedTuple

from litespike.cores.link.line import Line
from litespike.cores.link.wire import Phy


class Lanes(NamedTuple):
    """`phys` are submodules of the SoC, in the core's clock domain: the next board's first."""

    line: Line
    phys: Sequence[Phy]
