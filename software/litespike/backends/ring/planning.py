"""What `plan` says of a ring."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from litespike.backends.ring.timing import LinkTiming, most_items
from litespike.cores.engine.design import Design
from litespike.cores.io import scheduler
from litespike.cores.ir.partition import Partition
from litespike.cores.ring.values import Exporter
from litespike.cores.ring.wire import MOST_BOARDS

_PROJECTED = (2, 4, 8, 16, 32, 64, MOST_BOARDS)


def plan_ring(
    links: LinkTiming,
    parts: Sequence[Partition],
    design: Design,
    rate: float,
    sizes: Sequence[int] = _PROJECTED,
) -> dict[str, Any]:
    """Mean steps with neurons that fire at `rate` Hz, on these boards and on other `sizes`."""
    part = max(parts, key=lambda part: part.neurons)
    chance = min(rate * part.dt / 1000, 1)
    items = np.mean([most_items(design, x) for x in parts]).item()
    items *= 1 if isinstance(design.core, Exporter) else chance
    usual = design.core.mean_cycles(part, np.full(part.ids, chance))
    work = usual._replace(lead=scheduler.OVERHEAD + usual.lead)
    period = scheduler.budget(part.dt, links.clock_hz)

    def row(boards: int) -> dict[str, Any]:
        return {
            "boards": boards,
            "items_per_step": round(boards * items, 3),
            "barrier_cycles": round(links.cycles(boards, 0, work)),
            "ring_cycles": round(links.cycles(boards, items, work)),
        }

    return asdict(links.lane_config) | {
        **row(len(parts)),
        "neurons": [part.neurons for part in parts],
        "rate_hz": rate,
        "items_per_second": round(links.clock_hz / links.busy_item),
        "local_cycles": round(work.clocks),
        "paced_cycles": round(links.cycles(len(parts), items, work, period)),
        "projection": [row(n) for n in sizes if n == 2 or links.lane_config.lanes > 1],
    }


def describe_ring(ring: dict[str, Any], budget: float) -> list[str]:
    sizes = " or ".join(f"{n:,}" for n in sorted(set(ring["neurons"])))
    lines = [
        f"ring: {ring['boards']} boards of {sizes} neurons, on {ring['phy']} at "
        f"{ring['baud'] / 1e6:g} Mbaud; a link carries {ring['items_per_second']:,} items a second",
        f"cycles that it adds to a mean step of about {ring['local_cycles']:,}, at "
        f"{ring['rate_hz']:g} Hz and with as many neurons on each board:",
        f"{'boards':>8}{'items':>10}{'barrier':>10}{'in all':>12}  real time",
    ]
    rows = {row["boards"]: row for row in (*ring["projection"], ring)}
    for boards, row in sorted(rows.items()):
        timely = "yes" if ring["local_cycles"] + row["ring_cycles"] <= budget else "no"
        lines.append(
            f"{boards:8}{row['items_per_step']:10,.1f}{row['barrier_cycles']:10,}"
            f"{row['ring_cycles']:12,}  {timely}"
        )
    if ring["local_cycles"] + ring["ring_cycles"] <= budget:
        lines.append(
            f"in real time the links rest between steps, and {ring['boards']} boards add "
            f"{ring['paced_cycles']:,}"
        )
    return lines
