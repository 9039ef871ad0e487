"""A graph cut into stages, for a loop each.

A processor overlaps the turns of a loop only as far as it can look ahead, so a loop whose
instructions wait long for each other leaves it idle.
"""

from collections.abc import Collection, Iterator

from litespike.cores.arith import graph
from litespike.cores.arith.graph import Node, Op

_SHORTEST, _LONGEST = 22, 40  # clocks of a stage, at the rough latencies below
_LATENCIES = {Op.MUL: 7, Op.SHR: 5, Op.WRAP: 7, Op.TABLE: 7, Op.SHL: 0, Op.NARROW: 0, Op.INPUT: 0}
_USUAL_LATENCY = 2
_EARLY = 12  # clocks, within which a value is left to the stage that first uses it
_FINISH = 12  # clocks to test and store the results


def early_stages(roots: Collection[Node], shared: Collection[str]) -> Iterator[list[Node]]:
    """For each stage but the last, the nodes that it leaves for later ones: as few as may be.

    What depends only on `shared` inputs belongs to no stage.
    """
    ready, last_use = dict[Node, int](), dict[Node, int]()
    for node in graph.walk(roots):
        times = [ready[x] for x in node.operands if x in ready]
        if times or (node.op is Op.INPUT and node.name not in shared):
            ready[node] = max(times, default=0) + _LATENCIES.get(node.op, _USUAL_LATENCY)
            for x in node.operands:
                last_use[x] = max(last_use.get(x, 0), ready[node])
    start, end = 0, max(ready.values(), default=0) + _FINISH
    last_use |= dict.fromkeys(roots, end)

    def across(cut: int) -> list[Node]:
        live = [x for x, at in ready.items() if start < at <= cut < last_use[x]]
        needed = set(graph.walk(x for x in live if ready[x] > _EARLY))
        return [x for x in live if x in needed]

    while end - start > _LONGEST:
        cuts = range(start + _SHORTEST, start + _LONGEST)
        cut = min(cuts, key=lambda cut: len(across(cut)))
        yield across(cut)
        start = cut
