"""From the words of the ring buffer to batches of records."""

import numpy as np

from litespike.backends.base import MISSING, Batch
from litespike.cores.io.records import INDEX_BITS, Kind
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.cores.memory.layout import Words
from litespike.util.errors import BoardError


class Decoder:
    """Holds back the records of the newest stamp, since more of them may follow."""

    def __init__(self, ids: int, probes: int, neurons: int = 0, outputs: int = 0) -> None:
        self._neurons, self._probes = neurons, probes
        limits = {Kind.SPIKE: ids, Kind.INPUT: ids, Kind.CURRENT: neurons}
        limits |= {Kind.PROBE: probes, Kind.OUTPUT: outputs}
        self._limits = np.zeros(1 << 32 - INDEX_BITS, np.int64)  # of the index, by kind
        self._limits[list(Kind)] = [limits.get(kind, 1) for kind in Kind]
        self.held = np.zeros((4, 0), np.int64)  # rows: kind, index, value, stamp

    @staticmethod
    def of(circuit: Circuit) -> "Decoder":
        return Decoder(circuit.ids, len(circuit.probes), circuit.neurons, len(circuit.loop.outlets))

    def feed(self, words: Words, step: int, final: bool, settled: int = 0) -> Batch:
        """`step` is the board's, read after these records were written.

        No further record will have a stamp below `settled`.
        """
        head, value = words.astype(np.int64).reshape(-1, 2).T
        kind, index = head >> INDEX_BITS, head & (1 << INDEX_BITS) - 1
        if np.any(index >= self._limits[kind]):
            raise BoardError("the board's records arrived damaged; check the link and its DRAM")
        # The step in progress stamps its records one higher.
        stamp = step + 1 - (step + 1 - value) % (1 << 32)
        records = np.concatenate([self.held, [kind, index, value, stamp]], axis=1)
        kind, stamp = records[0], records[3]
        unstamped = (kind == Kind.PROBE) | (kind == Kind.CURRENT)
        stamp[:] = np.maximum.accumulate(np.where(unstamped, -1, stamp))

        ready = (
            len(stamp)
            if final or not len(stamp)
            else np.searchsorted(stamp, max(stamp[-1], settled))
        )
        starts, ends = (np.flatnonzero(kind[:ready] == k) for k in (Kind.GAP_START, Kind.GAP_END))
        if len(starts) > len(ends):
            ready = np.searchsorted(stamp, stamp[starts[-1]])
        self.held = records[:, ready:]
        return self._batch(*records[:, :ready])

    def _batch(self, kind: Ints, index: Ints, value: Ints, stamp: Ints) -> Batch:
        spike, sample, probe = (kind == k for k in (Kind.SPIKE, Kind.SAMPLE, Kind.PROBE))
        row = np.cumsum(sample)[probe] - 1
        if len(row) and row[0] < 0:
            raise BoardError("the board's records arrived damaged: a probe's value has no time")
        samples = np.full((np.count_nonzero(sample), self._probes), MISSING)
        samples[row, index[probe]] = value[probe]
        starts, ends = (stamp[kind == k].tolist() for k in (Kind.GAP_START, Kind.GAP_END))
        gaps = list(zip(starts, ends, strict=False))
        inputs, fired = self._inputs(kind, index, value, stamp), kind == Kind.OUTPUT
        outputs = np.stack([stamp[fired], index[fired]])
        return Batch(stamp[spike], index[spike], stamp[sample], samples, gaps, inputs, outputs)

    def _inputs(self, kind: Ints, index: Ints, value: Ints, stamp: Ints) -> Ints:
        at = np.flatnonzero(kind == Kind.INPUT)
        after = np.minimum(at + 1, len(kind) - 1)
        has_current = (kind[after] == Kind.CURRENT) & (index[after] == index[at])
        if np.count_nonzero(has_current) != np.count_nonzero(kind == Kind.CURRENT):
            raise BoardError("the board's records arrived damaged: a current has no time")
        whole = has_current | (index[at] >= self._neurons)  # or a gap began between the two
        return np.stack([stamp[at], index[at], value[after] * has_current])[:, whole]
