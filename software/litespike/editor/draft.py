"""What a worker finds out about a network's text, which need not have been saved."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from litespike.backends.virtual import VirtualOptions
from litespike.compiler import Compiled, compile_network
from litespike.cores.ir.models import Transmission
from litespike.deploy import planning
from litespike.editor.document import literal
from litespike.editor.forms import forms
from litespike.editor.outline import MOST_SYNAPSES, items
from litespike.network import Network
from litespike.network.display import synapse_count
from litespike.network.formats.toml import parse_toml
from litespike.network.origin import TEXT, Keys
from litespike.network.overrides import apply_overrides
from litespike.network.sections import projections
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.util.errors import InputError, LiteSpikeError, LiteSpikeWarning

#: Keys of a projection that say nothing more once its synapses are listed.
_LISTED_AWAY = (*projections._RULES, "self_connections", "procedural", "weight", "scale", "delay")


@dataclass(frozen=True)
class Board:
    """A `Sizer` as it can be sent to a worker."""

    name: str
    options: Options = field(default_factory=Options)
    shape: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class Draft:
    text: str
    path: Path  # for messages, and for its tables
    overrides: Mapping[str, object]

    def check(self) -> dict[str, Any]:
        """The items' `forms`, and the first `problem` or else the network's `summary`."""
        answer: dict[str, Any] = {"forms": {}}
        try:
            answer["forms"] = forms(*parse_toml(self.text, self.path))
            network = self._load()
        except InputError as error:
            return answer | {"problem": self._located(str(error))}
        neurons = sum(x.size for x in network.populations.values())
        synapses = synapse_count(network.projections)
        return answer | {"summary": f"{neurons:,} neurons and {synapses} synapses"}

    def fit(self, boards: Sequence[Board], ring: int, rate: float) -> dict[str, Any]:
        """What `plan` says for each kind of board, or the `problem` that compiling finds."""
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("ignore")  # a library's own are not about the network
            warnings.simplefilter("always", LiteSpikeWarning)
            try:
                compiled = compile_network(self._load())
            except InputError as error:
                return {"problem": self._located(str(error))}
            plans = [{"name": x.name} | _plan(compiled, x, ring, rate) for x in boards]
        notes = [*compiled.rounding.notes, *(str(warning.message) for warning in told)]
        return {"plans": plans, "warnings": list(dict.fromkeys(notes))}

    def listed(self, place: int) -> dict[str, Any]:
        """The `changes` that turn a projection into a list of the same synapses."""
        network = self._load()
        if not 0 <= place < len(network.projections):
            raise InputError(f"there is no projection {place}")
        projection = network.projections[place]
        # Counting makes the synapses, so far too many are refused by the estimate.
        if projection.rule.expected > 2 * MOST_SYNAPSES or projection.rule.count > MOST_SYNAPSES:
            raise InputError(
                f"it has {synapse_count([projection])} synapses, and up to {MOST_SYNAPSES:,} can "
                "be edited one by one; keep more in a table's file"
            )
        given = network.to_dict()["projections"][place].get("connections", {})
        columns = {key: getattr(projection, key) for key in ("pre", "post", "weight")}
        model = network.populations[projection.target]._model
        if model and model.transmission is Transmission.SPIKES:
            columns["delay"] = projection.delay
        columns |= {key: values for key, values in given.items() if key not in columns}
        item = [x for x in items(parse_toml(self.text, self.path)[0]) if x.kind == "projections"][
            place
        ]
        entries = [([item.key(word)[-1]], "") for word in _LISTED_AWAY]
        entries += [(["connections", key], _numbers(values)) for key, values in columns.items()]
        return {
            "changes": [{"item": item.id, "keys": k, "as": "value", "entry": x} for k, x in entries]
        }

    def export(self, path: Path) -> dict[str, Any]:
        """A copy that needs no other file, with the overrides in it."""
        self._load().save(path)
        return {}

    def _load(self) -> Network:
        content, origin = parse_toml(self.text, self.path)
        return Network._of(content, apply_overrides(content, origin, self.overrides))._not_empty()

    def _located(self, message: str) -> dict[str, Any]:
        """The file's `line`, the `item` and its `keys`, and the `row` in a text of several."""
        problem: dict[str, Any] = {"message": message, "cause": message}
        head = re.match(rf"{re.escape(str(self.path))}(?::(\d+))?: (?:override )?", message)
        if not head:
            return problem
        rest, line = message[head.end() :], int(head[1] or 0)
        problem |= {"cause": rest, "line": line}
        try:
            content, origin = parse_toml(self.text, self.path)
        except InputError:
            return problem
        for item in items(content):
            for keys in _keys_within(item.keys, item.values):
                dotted = ".".join(map(str, keys))
                # Of two that differ in letter case, the one that is spelled alike wins.
                score = len(dotted), rest.startswith(dotted)
                found = re.match(rf"{re.escape(dotted)}(?:: |(?=[.,\[]))", rest, re.IGNORECASE)
                if keys and found and score > problem.get("score", (0, False)):
                    first = origin.lines.get((*keys, TEXT))
                    problem |= {"item": item.id, "keys": keys[len(item.keys) :], "score": score}
                    problem |= {"row": line - first if first and line >= first else None}
                    problem["cause"] = rest[found.end() :] if found[0].endswith(" ") else rest
        return {key: value for key, value in problem.items() if key != "score"}


def _keys_within(keys: Keys, value: object) -> Iterator[Keys]:
    yield keys
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from _keys_within((*keys, key), item)


def _numbers(values: Any) -> str:
    numbers = np.asarray(values, np.float64).tolist()
    return literal([int(x) if x.is_integer() and abs(x) < 1e15 else x for x in numbers])


@cache
def _sizer(board: Board) -> Sizer:
    return Sizer(*find_target(board.name, board.options), dict(board.shape))


def _plan(compiled: Compiled, board: Board, ring: int, rate: float) -> dict[str, Any]:
    try:
        options = VirtualOptions(_sizer(board), boards=ring)
        if ring == 1:
            plan = planning.plan(compiled, options.board, rate=rate)
        else:
            plan = planning.plan_on_ring(compiled, options, rate)
    except LiteSpikeError as error:
        return {"fits": False, "verdict": str(error), "lines": []}
    lines = planning.describe(plan)
    timing = "; ".join(line for line in lines if "real time" in line and "largest" not in line)
    return {
        "fits": plan["fits"],
        "timely": plan["realtime"] and plan["link"]["keeps_up"],
        "verdict": timing if plan["fits"] else plan["reason"],
        "lines": lines,
    }
