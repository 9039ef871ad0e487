"""How well a run recalled its pattern, and how often runs do."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike import sweeping
from litespike.backends.where import Where
from litespike.cores.ir.models import Floats, Ints
from litespike.examples.associative_memory import protocol
from litespike.examples.associative_memory.protocol import PIXELS
from litespike.network import Network
from litespike.results.result import Result
from litespike.util.errors import InputError

#: In ms. A phase needs the next spike too, so a run must go on for a period after this.
WINDOW = (750, 900)
_SHORTEST_RUN = 950
#: The paper asks for an overlap of 1, which spike times on a grid of steps do not quite reach.
RETRIEVED = 0.99
ERROR_RATES = tuple(range(5, 55, 5))


@dataclass(frozen=True, eq=False)
class Recall:
    """A run, as the phases of its neurons.

    phasors: exp(i phase) for each of `times` and each neuron. A phase grows by 2π from one spike
        to the next; before the first and after the last, the phasor is 0.
    stored: the network's patterns, of which `cue` was made from number `cued`.
    """

    times: Floats
    phasors: NDArray[np.complex128]
    cue: Ints
    stored: Ints
    cued: int

    @property
    def overlaps(self) -> Floats:
        """By time and stored pattern. A pattern and its inverse score alike."""
        return np.asarray(np.abs(np.einsum("tn,pn->tp", self.phasors, self.stored)) / PIXELS)

    @property
    def synchrony(self) -> Floats:
        """The phase synchronisation index by time: 1 if all fire in phase or in antiphase."""
        return np.asarray(np.abs((self.phasors**2).mean(axis=1)))

    @property
    def overlap(self) -> float:
        """With the cued pattern, over `WINDOW`."""
        return float(self.overlaps[_within(self.times), self.cued].mean())

    @property
    def psi(self) -> float:
        """The phase synchronisation index over `WINDOW`."""
        return float(self.synchrony[_within(self.times)].mean())

    @property
    def retrieved(self) -> bool:
        return self.overlap >= RETRIEVED

    @property
    def picture(self) -> Floats:
        """What the neurons show at the end of `WINDOW`, from -1 to 1, the cue's way round."""
        last = self.phasors[_within(self.times)][-1]
        shades = (last * np.exp(-0.5j * np.angle((last**2).sum()))).real
        return np.asarray(shades if shades @ self.cue >= 0 else -shades)


def recall_of(result: Result, cued: int | None = None, *, whole: bool = True) -> Recall:
    """Score a run of `memory`. By default the `cued` pattern is the one nearest to the cue.

    Unless `whole`, only the times in `WINDOW` are kept.
    """
    network, steps = result.network, result.info["steps"]
    stored = _patterns_in(network)
    if steps * network.dt < _SHORTEST_RUN or result.info["dropped"]:
        raise InputError(
            f"{network.place}: recall is judged from {WINDOW[0]} to {WINDOW[1]} ms, which takes "
            f"every spike of {_SHORTEST_RUN} ms; this run has {steps * network.dt:g} ms, and "
            f"{result.info['dropped']:,} records were dropped"
        )
    cue = np.full(PIXELS, -1)
    cue[network.stimuli[0].neurons] = 1
    times = np.arange(1, steps + 1) * network.dt
    times = times if whole else times[_within(times)]
    phasors = np.zeros((len(times), PIXELS), np.complex128)
    for neuron in range(PIXELS):
        spikes = result.spikes["time_ms"][result.spikes["neuron"] == neuron]
        if len(spikes):
            turns = np.interp(times, spikes, np.arange(len(spikes)))
            between = (spikes[0] <= times) & (times < spikes[-1])
            phasors[between, neuron] = np.exp(2j * np.pi * turns[between])
    nearest = int(np.abs(stored @ cue).argmax())
    return Recall(times, phasors, cue, stored, nearest if cued is None else cued)


def sweep(
    on: Where = "model",
    *,
    classes: Iterable[int] = (1, 2),
    percents: Iterable[int] = ERROR_RATES,
    trials: int = 12,
    patterns: str = "A",
    seed: int = 0,
    **options: Any,
) -> NDArray[np.void]:
    """A row for each run: `excitability`, `percent`, `trial`, `overlap`, `psi` and `retrieved`.

    The `options` are those of `litespike.sweep`, such as `out`, `executor` and `jobs`.
    """
    stored, labels, cases = protocol.patterns(patterns), [], []
    for excitability, percent in product(classes, percents):
        for trial, cue in enumerate(protocol.cues(stored, percent, trials, seed)):
            labels.append((excitability, percent, trial))
            cases.append(protocol.overrides(excitability, cue))
    network = protocol.memory(2, stored[0], stored)
    options = {"keep_runs": False} | options
    finished = sweeping.sweep(network, cases, on=on, measure=_measure, **options)
    rows = []
    for label, run in zip(labels, finished, strict=True):
        overlap = run.measures[f"overlap{label[2] % len(stored)}"]
        rows.append((*label, overlap, run.measures["psi"], overlap >= RETRIEVED))
    columns = [(name, np.int64) for name in ("excitability", "percent", "trial")]
    return np.array(rows, [*columns, ("overlap", float), ("psi", float), ("retrieved", bool)])


def _measure(result: Result) -> dict[str, float]:
    """The overlap with every pattern, as a very noisy cue does not say which it was made from."""
    recall = recall_of(result, whole=False)
    overlaps = recall.overlaps.mean(axis=0)
    return {"psi": recall.psi} | {f"overlap{n}": overlap for n, overlap in enumerate(overlaps)}


def _within(times: Floats) -> NDArray[np.bool_]:
    return (WINDOW[0] < times) & (times <= WINDOW[1])


def _patterns_in(network: Network) -> Ints:
    """The set of patterns whose weights the network has, at any scale."""
    sizes = [network.populations[name].size for name in network.recorded]
    if sizes == [PIXELS] and len(network.populations) == 1 and network.stimuli:
        weights = np.zeros((PIXELS, PIXELS))
        for part in network.projections:
            weights[part.pre, part.post] = np.sign(part.weight)
        for stored in map(protocol.patterns, protocol.MASKS):
            if np.array_equal(weights, np.sign(protocol.hebbian(stored))):
                return stored
    raise InputError(
        f"{network.place}: this is not the associative-memory example, with its one recorded "
        "population, its weights and its cue"
    )
