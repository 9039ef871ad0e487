"""A topological sort of a weighted graph, which drops the lightest edges to break cycles."""

import heapq
from collections.abc import Mapping


def best_order(count: int, edges: Mapping[tuple[int, int], float]) -> list[int]:
    """An edge `(a, b)` puts `a` before `b`. Where there is a choice, lower numbers come first."""
    later: list[list[int]] = [[] for _ in range(count)]
    waits = [0] * count
    for first, second in sorted(edges, key=lambda pair: (-edges[pair], pair)):
        if not _leads(second, first, later):
            later[first].append(second)
            waits[second] += 1
    ready, order = [at for at in range(count) if not waits[at]], []
    while ready:
        order.append(at := heapq.heappop(ready))
        for other in later[at]:
            waits[other] -= 1
            if not waits[other]:
                heapq.heappush(ready, other)
    return order


def _leads(start: int, end: int, later: list[list[int]]) -> bool:
    seen, stack = {start}, [start]
    while stack and end not in seen:
        new = [at for at in later[stack.pop()] if at not in seen]
        seen.update(new)
        stack += new
    return end in seen
