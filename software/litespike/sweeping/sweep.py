"""A sweep from start to end."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, check_options
from litespike.compiler import compile_network
from litespike.network import Network
from litespike.results import corrections
from litespike.results.result import Result
from litespike.runtime.running import NetworkLike, as_network, duration_of
from litespike.sweeping import pool
from litespike.sweeping.cases import (
    Values,
    Vary,
    cases_of,
    check_count,
    digest,
    identity,
    seeds_of,
    spelled,
)
from litespike.sweeping.folder import TABLE, SweepFolder
from litespike.sweeping.neuron import OwnNeuron
from litespike.sweeping.worker import Measure, Method, run_trial
from litespike.transport.opening import link_opener
from litespike.util.csv_cells import to_cell
from litespike.util.errors import BoardError, InputError, LiteSpikeError, LiteSpikeWarning
from litespike.util.progress import Progress, quiet

_AT_ONCE = 64  # on an executor whose size we cannot know
_HOPELESS = 3  # failures before any success
_MOST_LISTED = 20
_SIMULATED = ("virtual", "model")
_COUNTERS = ("spikes", "dropped", "saturations")


@dataclass(frozen=True, eq=False)
class Trial:
    """One finished run of a sweep.

    values:   what was varied, by key.
    rates:    each recorded population's mean firing rate in Hz.
    measures: what `measure` returned.
    info:     the content of `run.json`.
    folder:   its run's folder, if runs are kept.
    """

    number: int
    values: dict[str, Any]
    seed: int
    rates: dict[str, float]
    measures: dict[str, float]
    warnings: list[str]
    info: dict[str, Any] = field(repr=False)
    folder: Path | None = field(repr=False)
    _scratch: object = field(repr=False)  # a temporary folder lasts as long as its trials

    def load(self) -> Result:
        """Its spikes and traces."""
        if self.folder is None:
            raise InputError(f"trial {self.number}: its run was not kept; sweep with keep_runs")
        return Result.load(self.folder)


@dataclass(frozen=True, eq=False)
class _Planned:
    values: Values
    seed: int
    key: str


def sweep(
    network: NetworkLike,
    vary: Vary | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    on: Where = "model",
    target: str | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    measure: Measure | None = None,
    keep_runs: bool = True,
    progress: Progress = quiet,
) -> list[Trial]:
    """Run a network once for each case of `vary` and each of `seeds`.

    `vary` maps dotted keys to lists, of which every combination is run; or it is a list with a
    dict for each case. `seeds` is a list, or a count from the network's own. Trials that are
    finished in `out` are not run again. `jobs` trials run at once, on `executor` or on local
    processes. `measure` turns each `Result` into a dict of numbers, where the trial runs.
    """
    base, method = as_network(network), Method(on, target, measure, keep_runs)
    check_options(on, None, "snn", VirtualOptions.of(target))
    for where in on if isinstance(on, list | tuple) else [on]:
        if isinstance(where, str) and where not in _SIMULATED:
            link_opener(where, _SIMULATED)  # a mistyped one would fail every trial
    jobs = _jobs(jobs, on, executor)
    plan = list(_plan(base, cases_of(vary), seeds, method, progress))
    scratch = tempfile.TemporaryDirectory(prefix="litespike-sweep-") if out is None else None
    with closing(SweepFolder(Path(scratch.name if scratch else out or "."))) as folder:
        numbers, done = _numbered(folder, base, plan, keep_runs)
        distinct = dict(zip(numbers, plan, strict=True))

        def make(number: int) -> tuple[Any, ...]:
            planned = distinct[number]
            varied = base.replace(planned.values)
            document = varied.to_dict() | {"seed": planned.seed}
            return run_trial, document, method, OwnNeuron.of(varied)

        failed: dict[int, BaseException] = {}
        try:
            tasks = [number for number in distinct if number not in done]
            with closing(_started(tasks, make, executor, jobs)) as finished:
                progress("run", len(done), len(distinct))
                for number, outcome in finished:
                    if isinstance(outcome, BaseException):
                        failed[number] = outcome
                    else:
                        folder.keep(number, outcome)
                        done[number] = outcome.account
                    progress("run", len(done) + len(failed), len(distinct))
                    if isinstance(outcome, BoardError) or (not done and len(failed) == _HOPELESS):
                        break
        finally:
            trials = [
                _trial(n, planned, done[n], folder.run_of(n) if keep_runs else None, scratch)
                for n, planned in zip(numbers, plan, strict=True)
                if n in done
            ]
            folder.write_table(_rows(trials))

    if troubled := [trial for trial in trials if trial.warnings]:
        where = "Trial.warnings" if scratch else folder.path / TABLE
        warnings.warn(
            f"{len(troubled):,} of {len(trials):,} trials have warnings, which {where} lists. "
            f"Trial {troubled[0].number}: {troubled[0].warnings[0]}",
            LiteSpikeWarning,
            stacklevel=2,
        )
    if failed:
        kept = f"{len(done):,} of {len(distinct):,} are finished" + f" in {out}" * (not scratch)
        lines = [f"{len(failed):,} trial(s) failed, and {kept}"]
        lines += (_failure(n, distinct[n], failed[n]) for n in sorted(failed)[:_MOST_LISTED])
        lines += ["and others"] * (len(failed) > _MOST_LISTED)
        ours = all(isinstance(error, InputError) for error in failed.values())
        raise (InputError if ours else LiteSpikeError)("\n".join(lines)) from failed[min(failed)]
    return trials


def _jobs(jobs: int | None, on: Where, executor: Executor | None) -> int:
    if jobs is not None and (not isinstance(jobs, int | np.integer) or jobs < 1):
        raise InputError(f"jobs: must be a whole number, at least 1, got {jobs!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor: {type(executor).__name__} is not a concurrent.futures.Executor; for Dask, "
            "give client.get_executor()"
        )
    if on not in _SIMULATED:
        if (jobs or 1) > 1:
            raise InputError(f"jobs: a board runs one trial at a time, got {jobs}")
        return 1
    if jobs or executor:
        return int(jobs or _AT_ONCE)
    from loky import cpu_count

    return int(cpu_count())


def _plan(
    base: Network,
    cases: Sequence[Values],
    seeds: int | Iterable[int] | None,
    method: Method,
    progress: Progress,
) -> Iterator[_Planned]:
    """Every case is checked before any runs."""
    listed = None if seeds is None else seeds_of(seeds, base.seed)
    check_count(len(cases) * len(listed or [base.seed]))
    if listed and any("seed" in values for values in cases):
        raise InputError("vary the key 'seed' or give seeds, not both")
    where = method.on if isinstance(method.on, str) else "board"
    how = digest([where, method.target, identity(method.measure)])
    for count, values in enumerate(cases, 1):
        network = base.replace(values)
        duration_of(network)
        content = digest(network.to_dict() | {"seed": None})
        if neuron := OwnNeuron.of(network):
            content = digest([content, neuron.identity(network)])
        for seed in listed or [network.seed]:
            yield _Planned(values, seed, digest([how, content, seed]))
        progress("checking", count, len(cases))


def _numbered(
    folder: SweepFolder, base: Network, plan: Sequence[_Planned], keep_runs: bool
) -> tuple[list[int], dict[int, dict[str, Any]]]:
    """Each trial's number, and the accounts of those that need not be run again.

    One whose results a later release has corrected stays as it is, and gets a successor.
    """
    keys, reasons = [planned.key for planned in plan], list[str]()
    accounts = cache(partial(folder.finished, with_run=keep_runs))
    checked = set[tuple[int, int]]()
    while True:
        numbers, outdated = folder.number(keys), False
        for at, (number, planned) in enumerate(zip(numbers, plan, strict=True)):
            account = None if (at, number) in checked else accounts(number)
            checked.add((at, number))
            if account and corrections.since(account["run"]):
                compiled = compile_network(base.replace(planned.values | {"seed": planned.seed}))
                if reason := corrections.corrected(account["run"], [compiled]):
                    keys[at], outdated = digest([keys[at], account["run"]["version"]]), True
                    reasons.append(f"Trial {number}: {reason}")
        if not outdated:
            break
    done = {number: account for number in numbers if (account := accounts(number))}
    if reasons and len(done) < len(set(numbers)):
        again = f"{len(reasons):,} trial(s) of an older release give way to new ones. {reasons[0]}"
        warnings.warn(again, LiteSpikeWarning, stacklevel=3)
    return numbers, done


def _started(
    tasks: list[int], make: pool.Maker, executor: Executor | None, jobs: int
) -> pool.Finished:
    if executor is not None:
        return pool.on_executor(executor, tasks, make, jobs)
    return pool.in_this_process(tasks, make) if jobs == 1 else pool.on_processes(jobs, tasks, make)


def _trial(
    number: int, planned: _Planned, account: dict[str, Any], folder: Path | None, scratch: object
) -> Trial:
    found = {key: account[key] for key in ("rates", "measures", "warnings")}
    found |= {"info": account["run"], "folder": folder, "_scratch": scratch}
    return Trial(number, dict(planned.values), planned.seed, **found)


def _failure(number: int, planned: _Planned, error: BaseException) -> str:
    values = planned.values | {"seed": planned.seed}
    case = ", ".join(f"{key}={spelled(value)[:40]}" for key, value in values.items())
    cause = error if isinstance(error, LiteSpikeError) else f"{type(error).__name__}: {error}"
    return f"trial {number} ({case}): {cause}"


def _rows(trials: Sequence[Trial]) -> Iterator[list[str]]:
    """The header first. A trial that lacks one of the columns has an empty cell."""
    parts: list[list[dict[str, Any]]] = [
        [{"trial": t.number} for t in trials],
        [{key: value for key, value in t.values.items() if key != "seed"} for t in trials],
        [{"seed": t.seed} | {key: t.info[key] for key in _COUNTERS} for t in trials],
        [{f"{name}.rate_hz": rate for name, rate in t.rates.items()} for t in trials],
        [{f"measures.{name}": x for name, x in t.measures.items()} for t in trials],
        [{"warnings": " | ".join(t.warnings)} for t in trials],
    ]
    columns = [(part, key) for part in parts for key in {k: 0 for row in part for k in row}]
    yield [to_cell(key) for _, key in columns]
    for row in range(len(trials)):
        yield [_cell(part[row].get(key, "")) for part, key in columns]


def _cell(value: object) -> str:
    return str(value) if isinstance(value, int | float | np.number) else to_cell(spelled(value))
