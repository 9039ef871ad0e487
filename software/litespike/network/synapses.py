"""Reading a projection's `synapse`: the keys that a program declares for its synapses."""

from collections.abc import Callable, Mapping

import numpy as np

from litespike.cores.models import Floats, NeuronModel
from litespike.network.draws import Stream
from litespike.network.section import Section
from litespike.network.values import Numbers


def synapse_keys(projection: Section, model: NeuronModel) -> list[str]:
    if model.synapse and model.synapse.weight is None:
        cause = "its program has no synapses; declare `.synapse param weight`"
        raise projection.error("to", cause)
    keys = list(model.synapse.defaults) if model.synapse else []
    if "synapse" in projection and not keys:
        raise projection.error("synapse", f"{model.keyword} synapses have no keys of their own")
    return keys


def read_synapse(
    projection: Section,
    model: NeuronModel,
    weight: Floats,
    columns: Mapping[str, Numbers],
    stream: Callable[[str], Stream],
) -> dict[str, Floats]:
    """A value of each key for each synapse. `columns` are those of the table of connections."""
    section, defaults = projection.child("synapse"), model.synapse.defaults if model.synapse else {}
    section.allow(defaults)
    values: dict[str, Floats] = {}
    for key, default in defaults.items():
        if key in section and key in columns:
            raise section.error(key, "is also a column of the connections; keep one")
        if key in section:
            numbers = section.numbers(key, len(weight), "synapse", lambda k: stream(f"synapse.{k}"))
            values[key] = numbers.values
        elif key in columns:
            values[key] = columns[key].values
        else:
            value = default(values | {"weight": weight}) if callable(default) else default
            values[key] = np.broadcast_to(value, len(weight))
    return values
