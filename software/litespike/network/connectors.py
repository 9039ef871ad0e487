"""Rules that choose the pairs of a projection, in time and memory linear in the synapses."""

import numpy as np

from litespike.network.draws import BLOCK, Stream
from litespike.network.parts import Indices

Pairs = tuple[Indices, Indices]


def one_to_one(size: int) -> Pairs:
    neurons = np.arange(size, dtype=np.int32)
    return neurons, neurons


def with_probability(
    stream: Stream, sources: int, targets: int, probability: float, *, skip_self: bool
) -> Pairs:
    """Every pair with the same chance: jump from one chosen cell of [pre, post] to the next."""
    pres, posts = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    cells = sources * targets
    count = min(BLOCK, int(cells * probability) + 16)
    last = -1.0
    # Below this chance the jumps overflow, and none would land anyway.
    while probability > 1e-200 and last < cells:
        jumps = np.ones(count) if probability == 1 else stream.geometric(count, probability)
        chosen = last + np.cumsum(jumps)  # exact, as there are at most 2**48 cells
        last = chosen[-1]
        pre, post = np.divmod(chosen[chosen < cells].astype(np.int64), targets)
        keep = pre != post if skip_self else slice(None)
        pres.append(pre[keep].astype(np.int32))
        posts.append(post[keep].astype(np.int32))
    return np.concatenate(pres), np.concatenate(posts)


def with_indegree(
    stream: Stream, sources: int, targets: int, indegree: int, *, skip_self: bool
) -> Pairs:
    """`indegree` different sources for each target."""
    pre = np.empty((targets, indegree), np.int32)
    post = np.arange(targets, dtype=np.int32)
    rows = max(1, BLOCK // max(1, indegree))  # part of the definition: it orders the draws
    for first in range(0, targets, rows):
        block = pre[first : first + rows]
        block[:] = _subsets(stream, len(block), indegree, sources - skip_self)
        if skip_self:
            block += block >= post[first : first + rows, None]
    return pre.ravel(), np.repeat(post, indegree)


def _subsets(stream: Stream, rows: int, count: int, pool: int) -> Indices:
    """Rows of `count` different numbers below `pool`, ascending."""
    if 2 * count > pool:
        # Repeats would be redrawn for long, so choose those to leave out.
        kept = np.ones((rows, pool), bool)
        np.put_along_axis(kept, _subsets(stream, rows, pool - count, pool), False, axis=1)
        return np.nonzero(kept)[1].astype(np.int32).reshape(rows, count)
    chosen = np.empty((rows, count), np.int32)
    redraw = np.ones((rows, count), bool)
    while missing := int(np.count_nonzero(redraw)):
        chosen[redraw] = stream.uniform(missing) * pool
        chosen.sort(axis=1)
        redraw[:, 0] = False
        redraw[:, 1:] = chosen[:, 1:] == chosen[:, :-1]
    return chosen
