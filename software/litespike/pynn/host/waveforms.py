"""A current source's nA as a function of the step, and such currents as timed inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from litespike.compiler import Compiled, inputs
from litespike.compiler.rounding import first_step_from
from litespike.cores.ir.circuit import Inputs
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Stimulus
from litespike.pynn.host.chance import uniform

#: Currents that are worked out at once, which bounds a phase.
AT_ONCE = 1 << 20


class Waveform(Protocol):
    def at(self, steps: Ints, cells: Ints) -> Floats:
        """By step and by cell, or with one column for all cells."""


class Pulses(NamedTuple):
    """In steps, in order, and with no overlap."""

    starts: Ints
    stops: Ints
    amplitudes: Floats

    def at(self, steps: Ints, cells: Ints) -> Floats:
        which = np.searchsorted(self.starts, steps, "right")
        on = steps < np.r_[0, self.stops][which]
        return np.where(on, np.r_[0, self.amplitudes][which], 0.0)[:, None]


class Sine(NamedTuple):
    """`turn` is the radians of a step, and `phase` those at `start`."""

    start: int
    stop: int
    offset: float
    amplitude: float
    turn: float
    phase: float

    def at(self, steps: Ints, cells: Ints) -> Floats:
        wave = self.offset + self.amplitude * np.sin(self.turn * (steps - self.start) + self.phase)
        return np.where((steps >= self.start) & (steps < self.stop), wave, 0.0)[:, None]


class Noise(NamedTuple):
    """Each cell has its own draws, and keeps each for `hold` steps."""

    start: int
    stop: int
    mean: float
    deviation: float
    hold: int
    key: int

    def at(self, steps: Ints, cells: Ints) -> Floats:
        draws = ndtri(uniform(self.key, cells, (steps[:, None] - self.start) // self.hold))
        on = (steps >= self.start) & (steps < self.stop)
        return np.where(on[:, None], self.mean + self.deviation * draws, 0.0)


@dataclass(frozen=True, eq=False)
class Wave:
    """A current that changes in most steps. `cells` are PyNN's ids of the `neurons`."""

    target: str
    neurons: Ints
    cells: Ints
    form: Waveform
    per_na: float
    place: str


def mean_of(form: Waveform, first: int, stop: int, cells: Ints) -> Floats:
    """Over the cells, in each step."""
    steps = np.arange(first, stop)
    parts = np.array_split(steps, len(steps) * len(cells) // AT_ONCE + 1)
    return np.concatenate([form.at(part, cells).mean(axis=1) for part in parts])


def wave_inputs(
    compiled: Compiled, waves: Sequence[Wave], stimuli: Sequence[Stimulus], steps: Ints
) -> tuple[Ints, Inputs]:
    """The ids that have a wave, and their whole current in those steps, with the stimuli."""
    taken, parts, dt = [], [], compiled.network.dt
    for name in dict.fromkeys(wave.target for wave in waves):
        mine = [wave for wave in waves if wave.target == name]
        neurons = np.unique(np.concatenate([wave.neurons for wave in mine]))
        total = np.zeros((len(steps), len(neurons)))
        for x in mine:
            total[:, np.searchsorted(neurons, x.neurons)] += x.per_na * x.form.at(steps, x.cells)
        for pulse in (x for x in stimuli if x.target == name):
            edges = pulse.start, np.inf if pulse.stop is None else pulse.stop
            first, stop = np.searchsorted(steps, [first_step_from(time, dt) for time in edges])
            total[first:stop, np.isin(neurons, pulse.neurons)] += pulse.current
        form = (model := compiled.model_of(name)).format_of("stimulus")
        if not (held := form.holds(total)).all():
            raise inputs.too_strong(mine[0].place, total[~held][0], form, model)
        words, ids = form.encode(total), neurons + compiled.first_id[name]
        row, column = np.nonzero(np.diff(words, axis=0, prepend=words[:1] + 1))
        taken.append(ids)
        parts.append(inputs.entries(2 * steps[row], ids[column], words[row, column]))
    return np.concatenate([np.zeros(0, np.int64), *taken]), inputs.merged(*parts)
