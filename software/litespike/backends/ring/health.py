"""The entries of `run.json` for a ring."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from litespike.backends.base import clamped_entry
from litespike.backends.ring.member import RingBoard
from litespike.cores.ir.partition import Partition
from litespike.cores.ring.lane_config import LaneConfig

CABLE_COUNTS = ("errors", "resends", "outages")


def joint_health(
    members: Sequence[RingBoard],
    parts: Sequence[Partition],
    lane_config: LaneConfig,
    cables: list[dict[str, Any]],
) -> dict[str, Any]:
    """Times are board 0's, whose steps take in all the others'."""
    each = [member.health() for member in members]
    faults = sum((Counter(health["link_faults"]) for health in each), Counter[str]())
    for cable in cables:
        between = f"between {cable['from']} and {cable['to']}"
        faults += Counter({f"{key} {between}": cable[key] for key in ("errors", "outages")})
    boards = [
        {
            "name": member.name,
            "number": member.status["ring_number"],
            "first_neuron": part.first,
            "neurons": part.neurons,
        }
        for member, part in zip(members, parts, strict=True)
    ]
    return each[0] | {
        **{key: sum(x[key] for x in each) for key in ("dropped", "saturations", "late_inputs")},
        **clamped_entry(name for x in each for name in x.get("clamped", ())),
        "link_faults": dict(faults),
        "ring": asdict(lane_config) | {"boards": boards, "links": cables},
    }
