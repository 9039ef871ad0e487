"""A network: a document in the form of the file, and the arrays that follow from it."""

import copy
import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from litespike.cores.ir.loop import LONGEST_WAIT
from litespike.cores.ir.models import FULL, PRECISIONS, PROGRAM, NeuronModel
from litespike.cores.registry import CORES, DEFAULT_CORE, PROCEDURAL_CORE
from litespike.network.display import network_html, synapse_count
from litespike.network.formats import saving
from litespike.network.formats.toml import read_toml
from litespike.network.origin import Origin
from litespike.network.overrides import apply_overrides
from litespike.network.parts import (
    MAX_NEURONS,
    MOST_WEIGHT_BITS,
    USUAL_WEIGHT_BITS,
    Output,
    Population,
    Projection,
    Stimulus,
    Trace,
)
from litespike.network.procedural import detached
from litespike.network.sections.live import read_input, read_output, read_span
from litespike.network.sections.models import read_model, with_fitted_model
from litespike.network.sections.populations import find_population, model_of, read_population
from litespike.network.sections.projections import read_projection
from litespike.network.sections.section import Section
from litespike.network.sections.stimuli import read_stimulus
from litespike.network.sections.traces import read_traces
from litespike.network.values import plain
from litespike.util.errors import InputError

_SETTINGS = (
    "format",
    "dt",
    "duration",
    "seed",
    "weight_bits",
    "core",
    "precision",
    "host_timeout",
    "sync_period",
)
_SECTIONS = ("models", "populations", "projections", "stimuli", "outputs", "record")


class Network:
    """A checked network, from a file (`load`), a dict (`from_dict`) or the `add_*` methods.

    All three take the keys of the file. A call that raises leaves the network as it was. The
    attributes are for reading; `replace` gives a changed copy. Times are in ms.
    """

    dt: float
    duration: float | None
    seed: int
    weight_bits: int
    core: str
    precision: str
    host_timeout: float
    sync_period: float | None
    model: NeuronModel | None  # of the first neurons
    place: str
    populations: dict[str, Population]
    projections: list[Projection]
    stimuli: list[Stimulus]
    outputs: list[Output]
    traces: list[Trace]
    trace_interval: float | None
    recorded: list[str]

    _document: dict[str, Any]
    _origin: Origin
    _models: dict[str, NeuronModel]  # its own

    def __init__(
        self,
        *,
        dt: float | None = None,
        duration: float | None = None,
        seed: int | None = None,
        weight_bits: int | None = None,
        core: str | None = None,
        precision: str | None = None,
        host_timeout: float | None = None,
        sync_period: float | None = None,
    ) -> None:
        settings = dict(dt=dt, duration=duration, seed=seed, weight_bits=weight_bits, core=core)
        live = dict(host_timeout=host_timeout, sync_period=sync_period)
        self._read(plain(settings | live | {"precision": precision}), Origin(base=Path.cwd()))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
    ) -> "Network":
        """Read a network file. `overrides` has dotted keys, such as `populations.exc.current`."""
        document, origin = read_toml(Path(path))
        return cls._of(document, apply_overrides(document, origin, overrides or {}))._not_empty()

    @classmethod
    def from_dict(cls, d: Mapping[str, Any], base: str | os.PathLike[str] = ".") -> "Network":
        """Read the file's content from a dict, in which paths are relative to `base`."""
        return cls._of(plain(d), Origin(base=Path(base).absolute()))._not_empty()

    def to_dict(self) -> dict[str, Any]:
        """A copy that `from_dict` takes, with tables and matrices as arrays."""
        document: dict[str, Any] = saving.export(self._document)
        return document

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network file, and its tables and matrices beside it."""
        saving.save(self._not_empty().to_dict(), Path(path))

    def replace(self, overrides: Mapping[str, object]) -> "Network":
        """A copy with other values, as `load` takes them. None removes a key."""
        document = plain(self._document)
        return self._of(document, apply_overrides(document, self._origin, overrides))

    def add_model(self, name: str, **keys: Any) -> None:
        """Define a neuron by its equations, for the populations that are added after it."""
        section = Section(plain(keys), ("models", name), self._origin)
        if name in self._models or any(p.model == name for p in self.populations.values()):
            raise InputError(f"{section.place}: the network has a model of this name already")
        self._models = {**self._models, name: read_model(section, self.precision)}
        self._document["models"] = {**(self._document.get("models") or {}), name: section.values}

    def add_population(self, name: str, model: str, size: int, **keys: Any) -> Population:
        name, values = plain([name, {"model": model, "size": size, **keys}])
        section = Section(values, ("populations", name), self._origin)
        if name in self.populations:
            raise InputError(f"{section.place}: another population has this name")
        populations = {**(self._document.get("populations") or {}), name: values}
        if (added := self._model_of(section)) and not (self.model and self._keeps_dt(added)):
            # Models set the default step, on which rates depend.
            whole = self._of(self._document | {"populations": populations}, self._origin)
            vars(self).update(vars(whole))
        else:
            self._read_population(section)
            self._document["populations"] = populations
            if "spikes" not in self._root().child("record"):
                self.recorded.append(name)
        return self.populations[name]

    def add_projection(
        self, source: str | Population, target: str | Population, **keys: Any
    ) -> Projection:
        values = plain({**keys, "from": _name_of(source), "to": _name_of(target)})
        self._read_projection(Section(values, ("projections", len(self.projections)), self._origin))
        self._document["projections"] = [*(self._document.get("projections") or []), values]
        return self.projections[-1]

    def add_stimulus(self, to: str | Population, **keys: Any) -> Stimulus:
        values = plain({"to": _name_of(to), **keys})
        self._read_stimulus(Section(values, ("stimuli", len(self.stimuli)), self._origin))
        self._document["stimuli"] = [*(self._document.get("stimuli") or []), values]
        return self.stimuli[-1]

    def add_output(self, source: str | Population, **keys: Any) -> Output:
        values = plain({**keys, "from": _name_of(source)})
        self._read_output(Section(values, ("outputs", len(self.outputs)), self._origin))
        self._document["outputs"] = [*(self._document.get("outputs") or []), values]
        return self.outputs[-1]

    def record(
        self,
        traces: Sequence[str] | None = None,
        interval: float | None = None,
        spikes: Sequence[str] | None = None,
    ) -> None:
        """Set the keys of `[record]` that are given, and keep the others."""
        given = plain({"traces": traces, "interval": interval, "spikes": spikes})
        values = self._root().child("record").values | saving.export(given)
        self._read_record(Section(values, ("record",), self._origin))
        self._document["record"] = values

    def _copy(self, **settings: float | None) -> "Network":
        """A copy that shares the read-only arrays. `settings` must be ones that no draw uses."""
        clone = copy.copy(self)
        for name in ("populations", "stimuli", "outputs", "recorded"):
            vars(clone)[name] = copy.copy(vars(self)[name])
        clone.projections = detached(self.projections)
        vars(clone).update(settings, _document=self._document | settings)
        return clone

    @property
    def _given_bits(self) -> int | None:
        """`weight_bits` if the user has set it, and so accepts whatever rounding follows."""
        return self.weight_bits if "weight_bits" in self._root() else None

    def _size(self) -> str:
        neurons = sum(population.size for population in self.populations.values())
        return f"{neurons:,} neurons, {synapse_count(self.projections)} synapses"

    def __repr__(self) -> str:
        return f"<Network {self.place!r}: {self._size()}>"

    def _repr_html_(self) -> str:
        lasts = f", for {self.duration:,.10g} ms" if self.duration else ""
        summary = f"{self.place}: {self._size()}, in steps of {self.dt:g} ms{lasts}."
        return network_html(summary, self.populations, self.projections, self.stimuli)

    def __setattr__(self, name: str, value: object) -> None:
        # Draws and `save` follow the document, which an assignment would leave behind.
        if name in _SETTINGS and name in vars(self):
            raise AttributeError(f"{name} is read-only; use network.replace({{{name!r}: ...}})")
        super().__setattr__(name, value)

    @classmethod
    def _of(cls, document: dict[str, Any], origin: Origin) -> "Network":
        network = cls.__new__(cls)
        network._read(document, origin)
        return network

    def _not_empty(self) -> "Network":
        if not self.populations:
            raise InputError(f"{self.place}: there are no populations; add a [populations.NAME]")
        return self

    def _root(self) -> Section:
        return Section(self._document, (), self._origin)

    def _read(self, document: dict[str, Any], origin: Origin) -> None:
        self._document, self._origin, self.place = document, origin, origin.name
        root = self._root()
        root.respell(["format"])
        if (version := root.integer("format", 1, 1 << 31, 1)) > saving.FORMAT:
            cause = f"format {version} is newer than this version reads ({saving.FORMAT})"
            raise root.error("format", f"{cause}; upgrade LiteSpike")
        root.allow(_SETTINGS + _SECTIONS)
        self.precision = root.choice("precision", PRECISIONS, FULL)
        own, group = root.child("models"), root.child("populations")
        self._models = {x: read_model(own.child(x), self.precision) for x in own.values if x in own}
        sections = [group.child(name) for name in group.values]
        models = list(filter(None, map(self._model_of, sections)))
        self.model = next(iter(models), None)
        mixed = [model for model in models if model.core == models[0].core]
        self.dt = root.positive("dt") or min((model.dt for model in mixed), default=0.1)
        if self.model and (fault := self.model.dt_fault(self.dt)):
            raise root.error("dt", fault)
        self.core = root.choice("core", CORES, self.model.core if self.model else DEFAULT_CORE)
        self.duration = root.positive("duration")
        self.seed = root.integer("seed", 0, (1 << 63) - 1, 0)
        self.weight_bits = root.integer("weight_bits", 2, MOST_WEIGHT_BITS, USUAL_WEIGHT_BITS)
        self.host_timeout = read_span(root, "host_timeout", self.dt, LONGEST_WAIT)
        self.sync_period = root.positive("sync_period")
        read_span(root, "sync_period", self.dt, LONGEST_WAIT)
        self.populations, self.projections, self.stimuli, self.outputs = {}, [], [], []
        for section in sections:
            self._read_population(section)
        for section in root.children("stimuli"):
            self._read_stimulus(section)
        for section in root.children("outputs"):
            self._read_output(section)
        if not (self.model and self.model.synapse):  # before the projections, which can take long
            self._read_record(root.child("record"))
        for section in root.children("projections"):
            self._read_projection(section)
        if self.model and self.model.synapse:
            self._read_record(root.child("record"))

    def _keeps_dt(self, model: NeuronModel) -> bool:
        return "dt" in self._root() or model.dt >= self.dt

    def _model_of(self, section: Section) -> NeuronModel | None:
        root = self._root()
        core = root.choice("core", CORES) if "core" in root else None
        return model_of(section, core, self.precision, self._models)

    def _read_population(self, section: Section) -> None:
        model = self._model_of(section)
        if model:
            self._check_mixture(section, model)
        room = MAX_NEURONS - sum(population.size for population in self.populations.values())
        population = read_population(section, model, seed=self.seed, dt=self.dt, room=room)
        models = self._root().child("models")
        population = with_fitted_model(population, self.dt, self.populations, models)
        live = read_input(section, population, self.populations, self.dt)
        self.populations[population.name] = dataclasses.replace(population, input=live)

    def _check_mixture(self, section: Section, model: NeuronModel) -> None:
        """Only the unit array and the procedural core compute several models."""
        for other in self.populations.values():
            if not (theirs := other._model) or theirs.name == model.name:
                continue
            if {model.core, theirs.core, self.core} - {DEFAULT_CORE, PROCEDURAL_CORE}:
                what, named = "neuron model", repr(theirs.keyword)
                if model.keyword == theirs.keyword:
                    what, word = next(iter(other.options.items()), (PROGRAM, None))
                    named = repr(word) if word else "another"
                key = next(key for key in (what, PROGRAM, "model") if key in section)
                core = model.core if self.core == DEFAULT_CORE else self.core
                cause = (
                    f"on the core {core} a network has one {what}, and {other.name!r} has {named}"
                )
                raise section.error(key, cause)
            if model.keyword == theirs.keyword and not (model.choices or model.recipe):
                cause = f"{model.keyword!r} has changed since {other.name!r} was added"
                raise section.error("model", cause)

    def _read_projection(self, section: Section) -> None:
        self.projections.append(
            read_projection(section, self.populations, self.projections, seed=self.seed, dt=self.dt)
        )

    def _read_stimulus(self, section: Section) -> None:
        self.stimuli.append(read_stimulus(section, self.populations, self.stimuli, self.dt))

    def _read_output(self, section: Section) -> None:
        self.outputs.append(read_output(section, self.populations, self.outputs, self.dt))

    def _read_record(self, section: Section) -> None:
        section.allow(("traces", "interval", "spikes"))
        interval = section.positive("interval")
        chosen = section.texts("spikes") if "spikes" in section else list(self.populations)
        for name in chosen:
            find_population(self.populations, name, section.place_of("spikes"))
        self.traces = read_traces(section, self) if "traces" in section else []
        self.trace_interval = interval
        self.recorded = [name for name in self.populations if name in chosen]


def _name_of(population: str | Population) -> str:
    return population.name if isinstance(population, Population) else population
