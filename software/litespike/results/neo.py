"""A result as a Neo block, annotated as PyNN annotates its own."""

from datetime import datetime
from typing import Any

import numpy as np

from litespike.results import times, views
from litespike.util.extras import require


def to_neo(result: views.Recorded) -> Any:
    neo = require("neo", "neo", "to_neo()")
    ms, info = require("quantities", "neo", "to_neo()").ms, result.info
    start, stop = views.in_ms(result, *views.span(result))
    segment = neo.Segment(rec_datetime=datetime.fromisoformat(info["started_utc"]))
    # All at once: Neo compares each appended train with all before it.
    segment.spiketrains.extend(
        [
            neo.SpikeTrain(
                times.values(steps, result.network.dt),
                units=ms,
                t_start=start,
                t_stop=stop,
                name=f"{name}[{neuron}]",
                source_population=name,
                source_index=neuron,
            )
            for name, trains in views.trains(result).items()
            for neuron, steps in enumerate(trains)
        ]
    )
    for signal in views.signals(result):
        segment.analogsignals.append(
            neo.AnalogSignal(
                signal.values,
                units=signal.unit or "dimensionless",
                t_start=signal.start_ms * ms,
                sampling_period=signal.period_ms * ms,
                name=signal.variable,
                source_population=signal.population,
                array_annotations={"channel_index": signal.neurons},
            )
        )
    if info["gaps"]:
        first, last = np.array(info["gaps"]).T
        segment.epochs.append(neo.Epoch(first * ms, (last - first) * ms, name="gaps"))
    keys = ("version", "backend", "dt", "seed", "complete", "dropped", "saturations")
    block = neo.Block(rec_datetime=segment.rec_datetime, simulator="LiteSpike")
    block.annotate(**{key: info[key] for key in keys}, **info["rounding"])
    block.segments.append(segment)
    return block
