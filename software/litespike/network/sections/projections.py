"""Reading `[[projections]]`."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from litespike.cores.ir.models import Transmission
from litespike.cores.ir.procedural import BEAT_BITS, WORD_BITS, Branch
from litespike.network.connectors import (
    Indegree,
    Listed,
    OneToOne,
    Outdegree,
    Probability,
    Rule,
    Total,
)
from litespike.network.draws import key_for
from litespike.network.formats.matrices import Matrix, as_array, read_matrix
from litespike.network.parts import MAX_NEURONS, MAX_SYNAPSES, SOURCES, Population, Projection
from litespike.network.per_synapse import PerSynapse
from litespike.network.procedural import Generated, generated
from litespike.network.sections.populations import check_name, find_population, find_target
from litespike.network.sections.section import Section
from litespike.network.sections.synapses import (
    SynapseReader,
    read_receptor,
    synapse_columns,
    synapse_keys,
)
from litespike.network.values import Numbers
from litespike.util.errors import InputError

_RANDOM_RULES = ("probability", "indegree", "outdegree", "total")
_RULES = ("connections", "matrix", *_RANDOM_RULES, "one_to_one")
_KEYS: tuple[str, ...] = ("name", "from", "to", *_RULES, "self_connections", "procedural")
_KEYS += ("receptor", "weight", "scale", "delay")
_MOST_GENERATED = 1 << 48
_POOLED_KEYS = ("name", "from", "to", "coupling")


def read_projection(
    section: Section,
    populations: Mapping[str, Population],
    earlier: Sequence[Projection],
    *,
    seed: int,
    dt: float,
) -> Projection:
    section.allow((*_KEYS, "coupling", "synapse"))
    source = find_population(populations, section.text("from"), section.place_of("from"))
    target = find_target(populations, section)
    model = target._model
    assert model
    own = synapse_keys(section, model)
    graded = model.transmission is not Transmission.SPIKES
    if graded and source.model in SOURCES:
        cause = f"{source.name!r} is a {source.model}, and {target.model} synapses take no spikes"
        raise section.error("from", f"{cause}; drive the neurons with [[stimuli]]")
    ends = source.name, target.name
    name, identity = _identify(section, *ends, earlier)
    if model.transmission is Transmission.POOLED:
        none = PerSynapse(Listed(*np.zeros((2, 0), np.int32)), 0.0)
        coupling = _coupling(section, target.model)
        return Projection(name, *ends, none.rule, none, none, section.place, identity, coupling)
    if "coupling" in section:
        cause = f"{target.model} neurons are joined by synapses, not as pools; give a 'weight'"
        raise section.error("coupling", cause)
    room = MAX_SYNAPSES - sum(p.rule.expected for p in earlier if not isinstance(p.rule, Generated))

    def stream_key(key: str) -> int:
        return key_for(seed, "projection", *identity, key)

    kind = _rule_key(section)
    branch = _branch(section, kind, source, target) if section.flag("procedural", False) else None

    def reserve(count: float) -> None:
        if count > room:
            cause = f"{count:,.0f} synapses take the network over its limit of {MAX_SYNAPSES:,}"
            raise section.error(kind, cause)

    rule: Rule
    given: dict[str, Numbers] = {}
    if kind == "connections":
        table = section.table(kind, synapse_columns(section, model, own), ("pre", "post"))
        reserve(table.rows)
        given = dict(table.columns)
        pre = given["pre"].indices(source.name, source.size).astype(np.int32)
        post = given["post"].indices(target.name, target.size).astype(np.int32)
        rule = Listed(pre, post)
    elif kind == "matrix":
        matrix, place = _matrix(section, source, target, reserve), section.place_of(kind)
        rule = Listed(matrix.pre, matrix.post)
        given["weight"] = Numbers(
            matrix.weight, place, lambda i: f"{place}[{matrix.pre[i]}, {matrix.post[i]}]"
        )
    else:
        most = _MOST_GENERATED if branch else MAX_SYNAPSES
        rule = _read_rule(section, kind, source, target, stream_key("pairs"), most)
        reserve(0 if branch else rule.expected)

    if graded and ("delay" in section or "delay" in given):
        raise section.error("delay" if "delay" in section else kind, _no_delay(target.model))
    reader = SynapseReader(section, rule, kind, given, stream_key)
    receptor = read_receptor(section, model)
    if not receptor and len(usual := model.receptors_for(None)) == 1 and usual[0].sign:
        [receptor] = usual  # so that a weight of the wrong sign is refused
    projection = Projection(
        name,
        *ends,
        rule,
        reader.weights(receptor),
        reader.delays(dt),
        section.place,
        identity,
        receptor=receptor.name if receptor else None,
        _synapse=reader.program_keys(model),
        _drawn=isinstance(section.values.get("weight"), dict),
    )
    if branch is None:
        return projection
    return generated(projection, branch, target.model, earlier, stream_key("pairs"), dt)


def _branch(section: Section, kind: str, source: Population, target: Population) -> Branch | None:
    """Of a procedural projection; None if it has no synapses."""
    model = target._model
    if not model or model.synapse or model.transmission is not Transmission.SPIKES:
        raise section.error("procedural", f"synapses onto {target.model} neurons must be stored")
    if kind not in ("outdegree", "total"):
        raise section.error("procedural", f"goes with 'outdegree' or 'total', not with {kind!r}")
    if source is target and not section.flag("self_connections", True):
        raise section.error("self_connections", "cannot be false for procedural synapses")
    for key in ("weight", "delay"):
        if key in section and isinstance(section[key], list | np.ndarray):
            raise section.error(key, "must be a number or a distribution for procedural synapses")
    if not (count := section.integer(kind, 0, _MOST_GENERATED)):
        return None
    branch = Branch(target.size, count / source.size if kind == "total" else count)
    if branch.beats >> BEAT_BITS:
        cause = f"gives a source {branch.outdegree:,.0f} synapses onto {target.size:,} neurons"
        raise section.error(kind, f"{cause}, which is too many for procedural ones")
    if branch.span >> WORD_BITS:
        cause = f"gives a source {branch.outdegree:,.6g} synapses onto {target.size:,} neurons"
        advice = "store them, or divide a population of over a million"
        raise section.error(kind, f"{cause}, which procedural ones cannot spread; {advice}")
    return branch


def _no_delay(model: str) -> str:
    return f"{model} synapses read the previous step's output, and take no delay"


def _coupling(section: Section, model: str) -> float:
    if "delay" in section:
        raise section.error("delay", _no_delay(model))
    for key in _KEYS:
        if key in section and key not in _POOLED_KEYS:
            cause = f"{model} populations are joined as whole pools; give only 'coupling'"
            raise section.error(key, cause)
    if (coupling := section.number("coupling")) < 0:
        cause = "is a conductance, and the source's transmitter decides whether it inhibits"
        raise section.error("coupling", f"must not be negative, got {coupling:g}; it {cause}")
    return coupling


def _identify(
    section: Section, source: str, target: str, earlier: Sequence[Projection]
) -> tuple[str, tuple[str | int, ...]]:
    """The name, and the identity on which the draws depend."""
    taken = [projection._identity for projection in earlier]
    if "name" not in section:
        ordinal = sum(identity[:2] == (source, target) for identity in taken)
        suffix = f"[{ordinal}]" if ordinal else ""
        return f"{source}->{target}{suffix}", (source, target, ordinal)
    name = check_name(section["name"], section.place_of("name"))
    if name.isdecimal():
        raise section.error("name", "must not be a number, which overrides take for a position")
    if (name,) in taken:
        raise section.error("name", f"another projection is named {name!r}")
    return name, (name,)


def _rule_key(section: Section) -> str:
    present = [kind for kind in _RULES if kind in section]
    if "one_to_one" in present and not section.flag("one_to_one", False):
        present.remove("one_to_one")
    if not present:
        raise InputError(f"{section.place}: needs one of the keys {', '.join(_RULES)}")
    if len(present) > 1:
        raise section.error(present[1], f"cannot go with {present[0]!r}; keep one")
    loops = section.flag("self_connections", True)
    if not loops and present[0] not in _RANDOM_RULES:
        raise section.error("self_connections", f"applies only to {', '.join(_RANDOM_RULES)}")
    return present[0]


def _matrix(
    section: Section, source: Population, target: Population, reserve: Callable[[float], None]
) -> Matrix:
    value, place = section["matrix"], section.place_of("matrix")
    shape = (source.size, target.size)
    if isinstance(value, str):
        path, place = section.file("matrix")
        value = read_matrix(path, place, shape)
    elif not isinstance(value, Matrix):
        value = as_array(value, place)
    if value.shape != shape:
        hint = "; transpose it" if value.shape == shape[::-1] else ""
        raise InputError(f"{place}: must have shape [pre, post] = {shape}, got {value.shape}{hint}")
    reserve(len(value.pre) if isinstance(value, Matrix) else int(np.count_nonzero(value)))
    matrix = section.values["matrix"] = (
        value if isinstance(value, Matrix) else Matrix.of(value, place)
    )
    return matrix


def _read_rule(
    section: Section, kind: str, source: Population, target: Population, key: int, most: int
) -> Rule:
    sizes = source.size, target.size
    skip_self = source is target and not section.flag("self_connections", True)
    if kind == "one_to_one":
        if source.size != target.size:
            raise section.error(kind, f"needs populations of one size, got {sizes}")
        return OneToOne(source.size)
    if kind == "probability":
        probability = section.number(kind)
        if not 0 <= probability <= 1:
            raise section.error(kind, f"must be from 0 to 1, got {probability:g}")
        return Probability(key, *sizes, skip_self, probability)
    if kind in ("outdegree", "total"):
        count = section.integer(kind, 0, most)
        if count and skip_self and source.size == 1:
            cause = (
                f"{source.name!r} has one neuron, which self_connections = false leaves no target"
            )
            raise section.error(kind, cause)
        return (Total if kind == "total" else Outdegree)(key, *sizes, skip_self, count)
    indegree = section.integer(kind, 0, MAX_NEURONS)
    if indegree > (pool := source.size - skip_self):
        raise section.error(kind, f"{source.name!r} offers only {pool} sources, got {indegree}")
    return Indegree(key, *sizes, skip_self, indegree)
