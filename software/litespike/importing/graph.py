"""A NIR file as one flat graph."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.network.formats.files import read_bytes
from litespike.util.errors import InputError
from litespike.util.extras import require

INPUT, OUTPUT = "Input", "Output"
#: A subgraph's own input or output, which passes on what it gets.
PORT = "port"
_GRAPH = "NIRGraph"


@dataclass(frozen=True)
class Node:
    name: str
    kind: str
    content: Any
    place: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def numbers(self, key: str) -> Floats:
        values = np.asarray(getattr(self.content, key))
        if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise self.error(f"{key} must be finite numbers")
        return values.astype(np.float64)


@dataclass
class Graph:
    """A subgraph's nodes are named `outer.inner`."""

    place: str
    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)

    def before(self, name: str) -> list[Node]:
        return [self.nodes[source] for source, target in self.edges if target == name]

    def after(self, name: str) -> list[Node]:
        return [self.nodes[target] for source, target in self.edges if source == name]


def read_graph(path: Path, kinds: tuple[str, ...]) -> Graph:
    """Node by node, as `nir.read` names neither a node that it refuses nor an unknown type."""
    serialization = require("nir.serialization", "nir", "importing NIR")
    import h5py

    read_bytes(path, str(path), 0)
    graph = Graph(str(path))
    try:
        with h5py.File(path, "r") as file:
            stored = serialization.hdf2dict(file["node"])
        if stored["type"] != _GRAPH:
            raise InputError(f"{path}: holds a lone {stored['type']}, and no graph")
        if unknown := [f"{x!r} ({kind})" for x, kind in _kinds(stored) if kind not in kinds]:
            cause = f"these nodes are not supported: {', '.join(unknown)}"
            raise InputError(f"{path}: {cause}. LiteSpike imports {', '.join(kinds)}")
        _add(graph, stored, "")
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: not a readable NIR file: {error}") from None
    return graph


def _kinds(stored: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, node in stored["nodes"].items():
        if node["type"] == _GRAPH:
            yield from _kinds(node, f"{prefix}{name}.")
        else:
            yield prefix + name, node["type"]


def _add(graph: Graph, stored: Mapping[str, Any], prefix: str) -> None:
    import nir

    for key, node in stored["nodes"].items():
        name, kind = prefix + key, node["type"]
        if kind == _GRAPH:
            _add(graph, node, f"{name}.")
            continue
        place = f"{graph.place}: node {name!r} ({kind})"
        if name in graph.nodes:
            raise InputError(f"{place}: a subgraph's node has this name too")
        try:
            content = nir.dict2NIRNode(node)
        except Exception as error:  # the package checks with `assert`, or not at all
            raise InputError(f"{place}: is not valid NIR: {error}") from None
        inner = prefix and kind in (INPUT, OUTPUT)
        graph.nodes[name] = Node(name, PORT if inner else kind, content, place)

    def end(given: str | bytes, port: str) -> str:
        key = given.decode() if isinstance(given, bytes) else given
        if prefix + key in graph.nodes:
            return prefix + key
        inner = stored["nodes"].get(key, {}).get("nodes", {})
        if len(ports := [name for name, node in inner.items() if node["type"] == port]) != 1:
            cause = f"has {len(ports)} {port} nodes" if inner else "is no node"
            raise InputError(f"{graph.place}: an edge names {prefix + key!r}, which {cause}")
        return f"{prefix}{key}.{ports[0]}"

    graph.edges += [(end(source, OUTPUT), end(target, INPUT)) for source, target in stored["edges"]]
