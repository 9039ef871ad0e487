"""A network as one design holds it, for loading with no host: by firmware, or in the bitstream."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from litespike.cores.engine import directory
from litespike.cores.engine.design import Design
from litespike.cores.io import inputs, scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.lib.logic import power_of_two
from litespike.cores.memory.layout import Segment, Words
from litespike.util.errors import InputError

FORMAT = 1


def signature(design: Design) -> int:
    """A checksum that is equal for designs that take the same images."""
    fixed = {key: x for key, x in design.describe().items() if key != "models"}  # named in the core
    return zlib.crc32(json.dumps(fixed, sort_keys=True).encode())


@dataclass(frozen=True, eq=False)
class Image:
    circuit: Circuit
    members: Sequence[directory.Member]

    def with_room(self, design: Design) -> Design:
        """`design`, with a queue that holds every timed input at once."""
        return replace(design, inputs=max(design.inputs, power_of_two(len(self.circuit.inputs))))

    def segments(self, design: Design, clock_hz: float) -> list[Segment]:
        design.check(self.circuit)
        synapses = design.core.synapse_image(self.circuit, design.layout)
        return [*design.parameter_image(self.circuit, clock_hz), *synapses]

    def directory(self, design: Design) -> Words:
        return directory.encode(design, self.circuit, self.members)

    def inputs(self, design: Design) -> Words:
        return inputs.pack(self.circuit.inputs, design.layout)

    def packed(self, design: Design) -> Words:
        """For `litespike_upload`: a header, the directory, segments, and the timed inputs."""
        if any(outlet.to_pin for outlet in self.circuit.loop.outlets):
            raise InputError(
                f"{self.circuit.place}: an image for firmware suits any clock, so it cannot time "
                "the pulses of output pins; use --embed"
            )
        return self.words(design)

    def words(self, design: Design) -> Words:
        # The driver works out the period, so any clock will do.
        segments = [s for s in self.segments(design, 1e8) if s.name != scheduler.PERIOD.name]
        names = self.directory(design)
        magic, counts = int.from_bytes(b"LSPI", "little"), (len(names), len(segments))
        parts = [[magic, FORMAT, signature(design), *counts, len(self.circuit.inputs)], names]
        for segment in segments:
            crc = zlib.crc32(segment.words.astype("<u4").tobytes())
            parts += [[segment.address, len(segment.words), crc], segment.words]
        return np.concatenate([np.asarray(p, np.uint32) for p in (*parts, self.inputs(design))])
