"""Reading what a projection gives each synapse: weight, delay, receptor and a program's keys."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from litespike.cores.ir.models import NeuronModel, Receptor
from litespike.cores.neurons.units import weight_unit
from litespike.network.connectors import Rule
from litespike.network.formats.columns import Columns
from litespike.network.parts import Derived
from litespike.network.per_synapse import Drawn, PerSynapse, sign_rule
from litespike.network.sections.section import Section
from litespike.network.values import Numbers
from litespike.util.errors import InputError


def synapse_keys(projection: Section, model: NeuronModel) -> list[str]:
    if model.synapse and model.synapse.weight is None:
        cause = "its program has no synapses; declare `.synapse param weight`"
        raise projection.error("to", cause)
    keys = list(model.synapse.defaults) if model.synapse else []
    if "synapse" in projection and not keys:
        raise projection.error("synapse", f"{model.keyword} synapses have no keys of their own")
    return keys


def read_receptor(projection: Section, model: NeuronModel) -> Receptor | None:
    if "receptor" not in projection:
        return None
    known = {receptor.name: receptor for receptor in model.receptors}
    if (name := projection.word("receptor", known)) not in known:
        cause = f"{model.keyword} has no receptor {name!r}; it has {', '.join(map(repr, known))}"
        raise projection.error("receptor", cause)
    return known[name]


def synapse_columns(projection: Section, model: NeuronModel, own: list[str]) -> Columns:
    receptor = read_receptor(projection, model)
    unit = weight_unit(model, receptor.name if receptor else None)
    units = {"delay": "ms"} | ({"weight": unit} if unit else {})
    return Columns(("pre", "post", "weight", "delay", *own), units)


@dataclass(frozen=True)
class SynapseReader:
    """`columns` are the values that came with the pairs, in the table or matrix `kind`."""

    section: Section
    rule: Rule
    kind: str
    columns: Mapping[str, Numbers]
    stream_key: Callable[[str], int]

    def weights(self, receptor: Receptor | None) -> PerSynapse:
        section = self.section
        if (given := self._given(section, "weight")) is None:
            column = ", and the table has no such column" if self.kind == "connections" else ""
            raise InputError(f"{section.place}: the key 'weight' is missing{column}")
        scale = section.number("scale", 1.0)
        values = np.array(given.distribution.bounds) if isinstance(given, Drawn) else given.values
        if scale != 1:
            with np.errstate(over="ignore"):
                values = values * scale
            if not np.isfinite(values).all():
                raise section.error("scale", "makes a weight infinite")
        if receptor and receptor.sign:
            rule = sign_rule(receptor) + (f" after scale = {scale:g}" if scale != 1 else "")
            advice, signed = "change the sign or the receptor", values * receptor.sign
            if isinstance(given, Numbers):
                replace(given, values=values, advice=advice).require(signed >= 0, rule)
            elif signed.min() < 0 and signed.max() <= 0:
                raise section.error("weight", f"{rule}, and every draw would be; {advice}")
        if isinstance(given, Drawn):
            return PerSynapse(self.rule, replace(given, scale=scale, receptor=receptor))
        return self._each(replace(given, values=values))

    def delays(self, dt: float) -> PerSynapse:
        if (given := self._given(self.section, "delay")) is None:
            return PerSynapse(self.rule, dt)
        if isinstance(given, Numbers):
            return self._each(given.not_negative())
        # Only the tail of a normal distribution may lie below 0.
        distribution = given.distribution
        start = distribution.first if distribution.kind == "uniform" else distribution.median
        if (start := min(max(start, distribution.min), distribution.max)) < 0:
            raise self.section.error("delay", f"must not be negative, got {start:g}")
        return PerSynapse(self.rule, replace(given, floor=0.0))

    def program_keys(self, model: NeuronModel) -> dict[str, PerSynapse | Derived]:
        section = self.section.child("synapse")
        section.allow(defaults := model.synapse.defaults if model.synapse else {})
        values: dict[str, PerSynapse | Derived] = {}
        for key, default in defaults.items():
            if (given := self._given(section, key, "synapse.")) is None:
                values[key] = default if callable(default) else PerSynapse(self.rule, default)
            else:
                values[key] = self._each(given)
        return values

    def _given(self, section: Section, key: str, prefix: str = "") -> Numbers | Drawn | None:
        """A single number comes as an array of one."""
        if key not in section:
            return self.columns.get(key)
        if key in self.columns:
            raise section.error(key, f"is also given by {self.kind!r}; keep one")
        value, place = section[key], section.place_of(key)
        if isinstance(value, dict):
            return Drawn(section.distribution(key), self.stream_key(prefix + key), place)
        if isinstance(value, list | np.ndarray):
            return section.one_each(key, self.rule.count, "synapse")
        return Numbers(np.array([section.number(key)]), place, lambda _: place)

    def _each(self, given: Numbers | Drawn) -> PerSynapse:
        if isinstance(given, Drawn):
            return PerSynapse(self.rule, given)
        values = given.values
        return PerSynapse(self.rule, float(values[0]) if len(values) == 1 else values)
