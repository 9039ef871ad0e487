"""What synapses have learned: read back after a run, and kept in its folder as `weights/`."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.backends.base import Backend
from litespike.compiler import Compiled
from litespike.network import Network
from litespike.network.formats.saving import csv_text
from litespike.results import times
from litespike.results.reading import read_rows
from litespike.util.errors import InputError
from litespike.util.files import replacing

#: By projection, in the file's order: `pre`, `post`, `delay`, and the synapses' state.
Weights = dict[str, NDArray[np.void]]
_FOLDER = "weights"


def learns(compiled: Compiled) -> bool:
    model = compiled.circuit.groups[0].model.synapse
    return bool(model and model.state and model.weight)


def read_weights(backend: Backend, compiled: Compiled) -> Weights:
    """Empty unless the model's synapses have state."""
    model, synapses = compiled.circuit.groups[0].model.synapse, compiled.circuit.synapses
    if not learns(compiled):
        return {}
    assert model and model.weight
    values = {"weight": model.weight.decode(synapses.weight)}
    for name in model.state:
        words = backend.read_state(name, 0, len(synapses.pre))
        values[name] = model.fields[name].format.decode(words)
    values["delay"] = times.values(synapses.delay.astype(np.int64), compiled.network.dt)
    return {
        p.name: _table({"pre": p.pre, "post": p.post} | {k: x[places] for k, x in values.items()})
        for p, places in zip(compiled.network.projections, compiled.places, strict=True)
    }


def write_weights(run: Path, weights: Weights) -> None:
    # By position, as a projection's name may hold anything.
    for at, table in enumerate(weights.values()):
        with replacing(_path(run, at)) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(csv_text({name: table[name] for name in table.dtype.names or ()}))


def load_weights(run: Path, network: Network) -> Weights:
    weights = {}
    for at, projection in enumerate(network.projections):
        if (path := _path(run, at)).exists():
            try:
                names, *cells = read_rows(path)
                rows = np.array(cells, np.float64).reshape(-1, len(names))
            except ValueError as error:
                raise InputError(f"{path}: is damaged: {error}") from None
            weights[projection.name] = _table(dict(zip(names, rows.T, strict=True)))
    return weights


def _path(run: Path, position: int) -> Path:
    return run / _FOLDER / f"projection{position}.csv"


def _table(columns: dict[str, ArrayLike]) -> NDArray[np.void]:
    kinds = [(name, np.int64 if name in ("pre", "post") else np.float64) for name in columns]
    table = np.empty(np.shape(next(iter(columns.values()))), kinds)
    for name, values in columns.items():
        table[name] = values
    return table
