"""Puts numbered things in an order that grants the weightiest of conflicting wishes."""

import heapq
import math
from collections.abc import Iterator, Mapping

from litespike.targets.virtual.lazy.statements import Unsupported


def best_order(count: int, wishes: Mapping[tuple[int, int], float]) -> Iterator[int]:
    """A wish `(a, b)` is for `a` before `b`, and one of infinite weight must be granted.

    Where the wishes leave a choice, lower numbers come first.
    """
    later: list[list[int]] = [[] for _ in range(count)]
    waits = [0] * count
    for (first, second), weight in sorted(wishes.items(), key=lambda wish: (-wish[1], wish[0])):
        if not _leads(second, first, later):
            later[first].append(second)
            waits[second] += 1
        elif weight == math.inf and first != second:
            raise Unsupported("its memories feed each other with no register between")
    ready = [at for at in range(count) if not waits[at]]
    while ready:
        yield (at := heapq.heappop(ready))
        for other in later[at]:
            waits[other] -= 1
            if not waits[other]:
                heapq.heappush(ready, other)


def _leads(start: int, end: int, later: list[list[int]]) -> bool:
    seen, stack = {start}, [start]
    while stack and end not in seen:
        new = [at for at in later[stack.pop()] if at not in seen]
        seen.update(new)
        stack += new
    return end in seen
