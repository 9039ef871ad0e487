"""The wrong results that releases have corrected, and whether an older run has any of them."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from litespike.compiler import Compiled
from litespike.cores.ir.models import REFRACTORY
from litespike.util.version import VERSION

Info = Mapping[str, Any]


class Correction(NamedTuple):
    """`applies` is given a `run.json`, and the run's network as this release compiles it.

    It is asked again after each `set`; or if it compares totals, only `at_the_end`.
    """

    release: str
    text: str
    applies: Callable[[Info, Compiled], bool]
    at_the_end: bool = False


def _has_poisson(info: Info, compiled: Compiled) -> bool:
    return any(x.model == "poisson" for x in compiled.network.populations.values())


def _merged_spikes(info: Info, compiled: Compiled) -> bool:
    return bool(info["rounding"].get("spikes_merged") or info.get("merged_events"))


def _other_weights(info: Info, compiled: Compiled) -> bool:
    then, now = info["rounding"], compiled.rounding.counts()
    return any(then.get(key) != now[key] for key in ("max_weight_error", "weights_lost"))


def _shorter_refractory(info: Info, compiled: Compiled) -> bool:
    times = (x[REFRACTORY] for x in compiled.parameters.values() if REFRACTORY in x)
    parts = (np.modf(ms / compiled.network.dt)[0] for ms in times)
    return any(np.any((part > 1e-6) & (part <= 0.5)) for part in parts)


CORRECTIONS = (
    Correction("0.2.0", "poisson sources draw Poisson counts, not a coin a step", _has_poisson),
    Correction("0.2.0", "spikes of one source in one step are not merged", _merged_spikes),
    Correction("0.2.0", "weights are rounded to within 1%", _other_weights, at_the_end=True),
    Correction("0.2.0", "refractory times are rounded upwards", _shorter_refractory),
)


def since(info: Info) -> list[Correction]:
    """Those that were made after the release that wrote this `run.json`."""
    return [x for x in CORRECTIONS if _numbers(x.release) > _numbers(info["version"])]


def corrected(info: Info, stages: Iterable[Compiled]) -> str | None:
    """Why this release does not give that run's results, if a correction is the reason.

    `stages` are its network as uploaded, and after each `set`.
    """
    later, found = since(info), set[Correction]()
    for stage in stages:
        found = {x for x in later if (x in found and not x.at_the_end) or x.applies(info, stage)}
    made = f"LiteSpike {info['version']} made it, with results that {VERSION} corrects"
    return f"{made}: {'; '.join(x.text for x in later if x in found)}" if found else None


def _numbers(version: object) -> list[int]:
    return [int(x) for x in re.findall("[0-9]{1,9}", str(version))[:3]]
