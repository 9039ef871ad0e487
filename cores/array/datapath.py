"""Several neuron models in one unit of the array.

Each model has its own pipeline, and a neuron's `MODEL_INDEX` chooses whose results count. Their
fields lie over each other in shared memories, so a neuron takes about the room of the largest.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import or_
from types import SimpleNamespace

from litespike.cores.arith import Format, Function, Value, graph, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.ir.models import Field, Scope
from litespike.cores.lib.logic import index_bits
from litespike.cores.neurons.neuron import ID, ArrayNeuron, step, step_function, sum_inputs

MODEL_INDEX = "model_index"


@dataclass(frozen=True, eq=False)
class Datapath:
    """With one model, its memories are that model's fields."""

    models: tuple[ArrayNeuron, ...]

    @property
    def fields(self) -> Mapping[str, Field]:
        """What each memory holds, by its name."""
        return self._placement[0]

    def memories(self, model: str) -> Mapping[str, str]:
        """The memory of each of that model's fields."""
        return self._placement[1][model]

    def fields_in(self, *scopes: Scope) -> dict[str, Format]:
        return {name: f.format for name, f in self.fields.items() if f.scope in scopes}

    @property
    def sums(self) -> tuple[str, ...]:
        """The pipeline's inputs for the sums of integer weights."""
        return max((sum_inputs(model) for model in self.models), key=len)

    @property
    def clamp_flags(self) -> dict[str, str]:
        """As a model's, for them all."""
        return {self.flag(x, k): name for x in self.models for k, name in x.clamp_flags.items()}

    def flag(self, model: ArrayNeuron, name: str) -> str:
        """The pipeline's result for one of a model's `clamp_flags`."""
        return name if len(self.models) == 1 else f"{name}:{model.name}"

    @cached_property
    def _placement(self) -> tuple[dict[str, Field], dict[str, dict[str, str]]]:
        if len(self.models) == 1:
            [model] = self.models
            return dict(model.fields), {model.name: {name: name for name in model.fields}}
        index = Format(index_bits(len(self.models)), signed=False)
        memories, places = {MODEL_INDEX: Field(index, Scope.SHARED, listed=False)}, {}
        for model in self.models:
            places[model.name] = dict(_placed(model, memories))
        return memories, places


def _placed(model: ArrayNeuron, memories: dict[str, Field]) -> Iterator[tuple[str, str]]:
    """Give each field a memory, which is widened or added. Namesakes share one where they can."""

    def suits(memory: str, field: Field) -> bool:
        # The host stores an entry by writing its last word, so both must have as many words.
        held, words = memories[memory], -(-field.format.bits // 32)
        alike = held.scope is field.scope and -(-held.format.bits // 32) == words
        return alike and field.scope is not Scope.NETWORK

    namesakes = [k for k, field in model.fields.items() if k in memories and suits(k, field)]
    free = [k for k in memories if k not in (*namesakes, MODEL_INDEX)]
    for name, field in model.fields.items():
        bits, memory = field.format.bits, name
        if name not in namesakes:
            spare = [k for k in free if suits(k, field)]
            if spare:
                memory = min(spare, key=lambda k: abs(memories[k].format.bits - bits))
                free.remove(memory)
            while not spare and memory in memories:
                memory += "_"
        held = memories[memory].format.bits if memory in memories else 0
        memories[memory] = Field(Format(max(bits, held)), field.scope)
        yield name, memory


datapath_of = cache(Datapath)


@cache
def schedule_of(datapath: Datapath, sum_bits: int) -> Schedule:
    alone = len(datapath.models) == 1
    function = step_function(datapath.models[0], sum_bits) if alone else _mixed(datapath, sum_bits)
    return Schedule(function, ["step", *datapath.fields_in(Scope.NETWORK)])


def _mixed(datapath: Datapath, sum_bits: int) -> Function:
    common = {"id": ID, "step": random.STEP} | dict.fromkeys(datapath.sums, Format(sum_bits))
    state = {k: Format(x.bits, signed=False) for k, x in datapath.fields_in(Scope.STATE).items()}
    state.pop("stimulus", None)

    def body(x: SimpleNamespace) -> dict[str, Value]:
        given, flags = vars(x), []
        results = {name: given[name].wrap(form.bits) for name, form in state.items()}
        results["spike"] = Value.of(0)
        for index, model in enumerate(datapath.models):
            memories, chosen = datapath.memories(model.name), given[MODEL_INDEX] == index
            formats = {k: field.format.traced for k, field in model.fields.items()}
            words = {k: _as(given[memories[k]], form) for k, form in formats.items()}
            new = step(model, SimpleNamespace(**words, **{name: given[name] for name in common}))
            clamped = dict.fromkeys(flag for value in new.values() for flag in value.saturations)
            flags.append(where(chosen, reduce(or_, map(Value, clamped), Value.of(0)), 0))
            for name in model.clamp_flags:
                results[datapath.flag(model, name)] = where(chosen, Value(new.pop(name).node), 0)
            for name, value in new.items():
                memory, word = name, Value(value.node)
                if name != "spike":
                    memory, fraction = memories[name], formats[name].fraction
                    word = Value(value.floor(fraction).node).wrap(state[memory].bits)
                results[memory] = where(chosen, word, results[memory])
        return results | {"spike": Value(results["spike"].node, 0, (reduce(or_, flags).node,))}

    outputs = state | dict.fromkeys(["spike", *datapath.clamp_flags], FLAG)
    return Function(body, datapath.fields_in(*Scope) | common, outputs)


def _as(word: Value, form: Format) -> Value:
    """The low bits of a memory's word, as a number of that format."""
    if form.signed:
        return Value(graph.narrow(word.node, form.low, form.high), form.fraction)
    return Value(graph.wrap(word.node, form.bits), form.fraction)
