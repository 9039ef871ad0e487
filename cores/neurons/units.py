"""The units of a model's keys, as far as they are known, and which have no upper limit."""

from litespike.cores.equations.definition import Table
from litespike.cores.ir.models import FULL, NeuronModel
from litespike.cores.neurons.cells import CELLS, table_of
from litespike.cores.neurons.derived import DerivedNeuron

#: Of the shipped cells' parameters, by the start of their names.
_BY_START = {"tau_": "ms", "v_": "mV", "e_rev": "mV", "delta_": "mV", "cm": "nF", "g": "uS"}
_BY_START |= {"q_": "nS"}
_ADAPTIVE = {"a": "nS", "b": "nA"}
#: In mV: eight times what a v can hold, and within every shipped threshold's format.
OUT_OF_REACH = 2000.0


def _shipped(model: NeuronModel) -> Table | None:
    """The table of the shipped cell that it is, on whichever core."""
    if model.keyword not in CELLS:
        return None
    table = table_of(model.keyword, FULL)
    own = model.definition.table if isinstance(model, DerivedNeuron) else table
    return table if own["equations"] == table["equations"] else None


def units_of(model: NeuronModel) -> dict[str, str]:
    units = dict.fromkeys(model.times, "ms") | dict(model.units)
    if table := _shipped(model):
        keys = table["parameters"]
        units |= {k: unit for k in keys for start, unit in _BY_START.items() if k.startswith(start)}
        units |= {"current": "nA", "noise": "nA"} if "cm" in keys else {"c": "mV"}
        units |= _ADAPTIVE if "tau_w" in keys else {}
    return units


def weight_unit(model: NeuronModel, receptor: str | None) -> str | None:
    """That of the variable which it is added to."""
    table = _shipped(model) or (model.definition.table if isinstance(model, DerivedNeuron) else {})
    if not (receptors := table.get("receptors")):
        return model.units.get("v") if table else None
    target = receptors.get(receptor) or next(iter(receptors.values()))
    return table["state"].get(target, {}).get("unit") or None


def ceilings_of(model: NeuronModel) -> dict[str, float]:
    """A higher value does what this one does: a threshold that is never reached."""
    table = _shipped(model) or {}
    return {"v_thresh": OUT_OF_REACH} if table.get("threshold") == "v >= v_thresh" else {}
