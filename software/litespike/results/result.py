"""A run's results in memory."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.results import times, views
from litespike.results.folder import FORMAT, RunFolder
from litespike.results.inputs import Input, read_inputs
from litespike.results.learning import Weights, load_weights
from litespike.results.losses import faults
from litespike.results.neo import to_neo
from litespike.results.pictures import panels
from litespike.results.reading import read_records
from litespike.results.records import Records
from litespike.util import stored
from litespike.util.errors import InputError, LiteSpikeWarning
from litespike.util.markup import Display

_ALWAYS = (
    *("version", "started_utc", "complete", "backend", "dt", "seed", "steps"),
    *("gaps", "dropped", "saturations", "rounding"),
)


class Result:
    """Attributes:
    spikes:      a structured array with `time_ms`, `population` and `neuron`.
    traces:      an array for each trace, by name, with NaN where a value was dropped.
    trace_times: their times in ms.
    outputs:     a structured array with `time_ms`, `output`, `via` and `channel`.
    info:        the content of `run.json`.
    network:     the network as it was uploaded.
    weights:     for synapses that learn, a structured array for each projection, by name.
    """

    def __init__(
        self,
        network: Network,
        records: Records,
        info: dict[str, Any],
        inputs: Sequence[Input] = (),
        weights: Weights | None = None,
    ) -> None:
        self.weights = weights or {}
        self.network, self.info = network, info
        self._records = replace(records, inputs=())
        self._inputs = sorted([*inputs, *records.inputs], key=lambda item: item.step)
        self.outputs = _outputs(network, *records.outputs)
        steps, population, neuron = records.spikes
        names = np.array(list(network.populations))
        columns = [("time_ms", np.float64), ("population", names.dtype), ("neuron", np.int64)]
        self.spikes: NDArray[np.void] = np.empty(len(steps), columns)
        self.spikes["time_ms"] = times.values(steps, network.dt)
        self.spikes["population"], self.spikes["neuron"] = names[population], neuron
        self.trace_times = times.values(records.sample_steps, network.dt)
        self.traces: dict[str, Floats] = {
            trace.name: records.samples[:, column] for column, trace in enumerate(network.traces)
        }

    def __repr__(self) -> str:
        return f"<Result: {len(self.spikes):,} spikes, {len(self.traces):,} traces>"

    def _repr_html_(self) -> str:
        page, sizes = Display(), self.network.populations
        page.add("p", views.summary(self))
        for line in faults(self.info):
            page.add("p", f"Warning: {line}")
        rows = [[x, f"{sizes[x].size:,}", f"{hz:,.4g}"] for x, hz in views.rates(self).items()]
        page.first_rows(["population", "size", "rate (Hz)"], rows)
        picture = panels.overview(self, panels.new_figure(1))
        page.image(panels.as_png(picture), "Spikes, rates and traces over time")
        return page.html()

    def rates(self, start: float | None = None, stop: float | None = None) -> dict[str, float]:
        """Each recorded population's mean rate in Hz, over the run or from `start` to `stop` ms."""
        part = views.excerpt(self, start, stop)
        begins, ends = views.in_ms(part, *views.span(part))
        if any(first <= ends and last > begins for first, last in self.info["gaps"]):
            lacking = "records were dropped in this time, and the rates lack those spikes"
            warnings.warn(lacking, LiteSpikeWarning, stacklevel=2)
        return views.rates(part)

    def plot(
        self,
        start: float | None = None,
        stop: float | None = None,
        populations: Iterable[str] | None = None,
    ) -> Any:
        """A figure of Matplotlib's pyplot, with the raster, the rates and the first 12 traces."""
        from matplotlib import pyplot  # slow to import

        part = views.excerpt(self, start, stop, populations)
        return panels.overview(part, pyplot.figure(layout="constrained"))

    def to_neo(self) -> Any:
        """A `neo.Block` with one segment. It needs the extra `neo`."""
        return to_neo(self)

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a run's folder. Only `force` overwrites one."""
        (duration,) = times.values(np.array([self.info["steps"]]), self.network.dt).tolist()
        as_run = self.network._copy(duration=duration or None)
        folder = RunFolder(Path(path), as_run)
        records = replace(self._records, inputs=self._inputs)
        ends = (int(steps.max(initial=0)) for steps in (records.spikes[0], records.sample_steps))
        folder.begin(self.info, force)
        try:
            folder.add(records, max(self.info["steps"], *ends))
        finally:
            folder.finish(self.info, self.weights, self.info.get("weights_step"))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Result":
        """Read a run's folder, which may be that of an interrupted or a running run."""
        folder = Path(path)
        info, network = read_info(folder), Network.load(folder / "network" / "network.toml")
        parts = read_records(folder, network, info.get("rows", {}))
        records = Records.joined(list(parts), len(network.traces))
        inputs = read_inputs(folder, network.dt, info)
        return Result(network, records, info, inputs, load_weights(folder, network))


def _outputs(network: Network, steps: Ints, which: Ints) -> NDArray[np.void]:
    columns = [("time_ms", np.float64), ("output", np.int64), ("via", "U4"), ("channel", np.int64)]
    kinds = [(0, number, x.via, x.channel) for number, x in enumerate(network.outputs)]
    outputs: NDArray[np.void] = np.array(kinds, columns)[which]
    outputs["time_ms"] = times.values(steps, network.dt)
    return outputs


def read_info(folder: Path) -> dict[str, Any]:
    if os.path.isfile(folder):
        raise InputError(f"{folder}: is a file; give the folder that `litespike run` wrote")
    info = stored.read(folder / "run.json", FORMAT)
    if missing := [key for key in _ALWAYS if key not in info]:
        raise InputError(f"{folder / 'run.json'}: is damaged: it has no {missing[0]!r}")
    for key in "steps", "first_step":
        if type(count := info.get(key, 0)) is not int or not 0 <= count <= info["steps"]:
            raise InputError(f"{folder / 'run.json'}: is damaged: {key} is {count!r}")
    rows = info.get("rows", {})
    if not isinstance(rows, dict) or not all(
        type(count) is int and 0 <= count < 1 << 63 for count in rows.values()
    ):
        raise InputError(f"{folder / 'run.json'}: is damaged: rows is {rows!r:.80}")
    return info
