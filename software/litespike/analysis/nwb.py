"""A result as a Neurodata Without Borders file."""

import json
import uuid
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Ints
from litespike.results import times, views
from litespike.results.result import Result
from litespike.util.extras import require
from litespike.util.files import replacing

#: NWB wants SI units, and a factor that gives them.
_SI = {"mV": ("volts", 1e-3), "mV/ms": ("volts/second", 1.0), "nA": ("amperes", 1e-9)}


def write_nwb(result: Result, path: Path) -> None:
    pynwb, info = require("pynwb", "nwb", "export to NWB"), result.info
    file = pynwb.NWBFile(
        session_description=f"A spiking network, simulated by LiteSpike on {info['backend']}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.fromisoformat(info["started_utc"]),
        was_generated_by=[["litespike", info["version"]]],
        notes=json.dumps(info, indent=2),
    )
    if result.network.recorded:
        file.units = _units(pynwb, result)
    _add_traces(pynwb, file, result)
    for first, last in info["gaps"]:
        # The records of a time are those of the step that ends at it.
        file.add_invalid_time_interval(max(first - info["dt"], 0.0) / 1000, last / 1000)
    with replacing(path) as draft, pynwb.NWBHDF5IO(draft, "w") as io:
        io.write(file)


def _column(pynwb: Any, name: str, description: str, data: Any) -> Any:
    return pynwb.core.VectorData(name=name, description=description, data=data)


def _units(pynwb: Any, result: Result) -> Any:
    column, dt, by_name = partial(_column, pynwb), result.network.dt, views.trains(result)

    def index(target: Any, ends: Ints) -> Any:
        return pynwb.core.VectorIndex(name=f"{target.name}_index", data=ends, target=target)

    trains = [train for trains in by_name.values() for train in trains]
    seconds = times.values(np.concatenate(trains), dt) / 1000
    whole = np.array(views.in_ms(result, *views.span(result))) / 1000
    spikes = column("spike_times", "Spike times in seconds", seconds)
    observed = column("obs_intervals", "The run", np.tile(whole, (len(trains), 1)))
    names = [name for name, trains in by_name.items() for _ in trains]
    neurons = np.concatenate([np.arange(len(trains)) for trains in by_name.values()])
    return pynwb.misc.Units(
        name="units",
        description="Every recorded neuron and spike source",
        id=np.arange(len(trains)),
        resolution=dt / 1000,
        columns=[
            spikes,
            index(spikes, np.cumsum([len(train) for train in trains])),
            observed,
            index(observed, np.arange(1, len(trains) + 1)),
            column("population", "The population's name in the network file", names),
            column("neuron", "The index in that population", neurons),
        ],
    )


def _add_traces(pynwb: Any, file: Any, result: Result) -> None:
    rows = []
    for signal in views.signals(result):
        name = f"{signal.population}.{signal.variable}"
        # HDF5 and NWB reserve the last two.
        name = name.replace("%", "%25").replace("/", "%2F").replace(":", "%3A")
        unit, conversion = _SI.get(signal.unit, ("dimensionless", 1.0))
        file.add_acquisition(
            pynwb.TimeSeries(
                name=name,
                description="A column for each traced neuron; analysis/traces lists them",
                data=signal.values,
                unit=unit,
                conversion=conversion,
                starting_time=signal.start_ms / 1000,
                rate=1000 / signal.period_ms,
                continuity="continuous",
            )
        )
        for place, neuron in enumerate(signal.neurons.tolist()):
            rows.append((name, place, signal.population, neuron, signal.variable))
    if rows:
        meanings = {
            "series": "A time series in acquisition",
            "column": "A column of its data",
            "population": "The population's name in the network file",
            "neuron": "The index in that population",
            "variable": "The state variable",
        }
        columns = [
            _column(pynwb, name, meaning, list(cells))
            for (name, meaning), cells in zip(
                meanings.items(), zip(*rows, strict=True), strict=True
            )
        ]
        file.add_analysis(
            pynwb.core.DynamicTable(name="traces", description="What was traced", columns=columns)
        )
