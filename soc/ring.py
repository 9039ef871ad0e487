"""The lanes that join a SoC to its neighbours in a ring."""

from collections.abc import Sequence
from typing import NamedTuple

from litespike.cores.ring.lane_config import LaneConfig
from litespike.cores.ring.wire import Phy


class RingLanes(NamedTuple):
    """`phys` are submodules of the SoC, in the core's clock domain: the next board's first."""

    lane_config: LaneConfig
    phys: Sequence[Phy]
