"""Repeating a run from its folder: its network, and its inputs at the steps that took them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from litespike.backends.base import Backend
from litespike.compiler import Compiled, compile_network
from litespike.cores.ir.loop import ClosedLoop
from litespike.network import Network
from litespike.results import corrections
from litespike.results.folder import RunFolder, check_free
from litespike.results.inputs import read_inputs
from litespike.results.records import Records
from litespike.results.result import read_info
from litespike.runtime import changes
from litespike.runtime.live import LiveRun
from litespike.runtime.recording import FolderRecorder
from litespike.runtime.session import Session
from litespike.util.errors import FitError, InputError, LiteSpikeError, LiteSpikeWarning
from litespike.util.progress import Progress, quiet
from litespike.util.version import VERSION

_COMPARED = ("spikes.csv", "traces.csv")


class Replay:
    """Making it reads and checks the whole log."""

    def __init__(self, run: Path) -> None:
        self._run, self.info = run, read_info(run)
        self._network = Network.load(run / "network" / "network.toml")
        self._inputs = read_inputs(run, self._network.dt, self.info)
        if missing := [name for name in _COMPARED if not (run / name).is_file()]:
            raise InputError(f"{run / missing[0]}: is missing")
        due = [item for item in self._inputs if item.step <= self.info["steps"]]
        self._sets = [item for item in due if item.action == "set"]
        # Spikes and currents are timed inputs like the network's own, however many there are.
        injections = [item for item in due if item.action != "set"]
        try:
            self._compiled = changes.injected(compile_network(self._network), injections)
            self._corrected = corrections.corrected(self.info, self._stages())
        except InputError as error:
            if corrections.since(self.info):
                error.add_note(self._older())
            raise

    def _stages(self) -> Iterator[Compiled]:
        yield (compiled := self._compiled)
        for item in self._sets:
            compiled, _ = changes.assigned(compiled, item)
            yield compiled

    def _older(self) -> str:
        return (
            f"LiteSpike {self.info['version']} made {self._run}, and this is {VERSION}. "
            "CHANGELOG.md lists the wrong results that have been corrected since"
        )

    def caveats(self) -> list[str]:
        """What the run lost that can make its replay differ."""
        live = any(population.input for population in self._network.populations.values())
        texts = {
            "late_inputs": "in the run {:,} timed input(s) were late; here they come on time",
            "dropped": "the run dropped {:,} record(s), which the replay will have"
            + ", except for live inputs: those are missing from its log" * live,
            "unlogged_changes": "the console made {:,} change(s) that are missing from the log",
        }
        return [text.format(self.info[key]) for key, text in texts.items() if self.info.get(key)]

    def into(
        self, out: Path, backend: Callable[[], Backend], force: bool, progress: Progress = quiet
    ) -> dict[str, Any]:
        """Run free, and write a run's folder. Returns the content of its `run.json`."""
        if out.exists() and out.samefile(self._run):
            raise InputError(f"{out}: a replay cannot overwrite its own run; choose another folder")
        check_free(out, force)
        first, last = self.info.get("first_step", 0), self.info["steps"]
        recording = False  # a later `board.run()` has only the records from its first step on

        def sink(records: Records) -> None:
            if recording:
                recorder.add(records)
            progress("run", opened.step, last)

        def run_until(step: int) -> None:
            nonlocal recording
            for end in min(step, first), step:
                if end > opened.step:
                    recording = opened.step >= first
                    live.run(end - opened.step)

        with closing(backend()) as opened:
            session = self._upload(opened, progress)
            session.hide_progress()
            folder, live = RunFolder(out, self._network), LiveRun(session, sink, None)
            folder.begin(session.info() | {"first_step": first} if first else session.info(), force)
            recorder = FolderRecorder(session, folder)
            with recorder.finishing():
                folder.add(replace(Records.joined([], 0), inputs=self._inputs), first)
                for item in self._sets:
                    run_until(item.step)
                    live.assign(item)
                run_until(last)
            return recorder.info()

    def _upload(self, backend: Backend, progress: Progress) -> Session:
        compiled = self._compiled
        try:
            return Session(backend, compiled, progress)
        except FitError:
            if not compiled.circuit.loop:
                raise
        # Its inputs are timed ones now, so only the outputs need a board that was built for it.
        plain = replace(compiled, circuit=replace(compiled.circuit, loop=ClosedLoop()))
        session = Session(backend, plain, progress)
        if compiled.network.outputs:
            empty = f"{backend.name} cannot compute the outputs, so outputs.csv stays empty"
            warnings.warn(empty, LiteSpikeWarning, stacklevel=2)
        return session

    def check(self, out: Path) -> None:
        """Raise unless the replay in `out` has the run's tables. Says why, if that is known."""
        if not (found := self._differences(out)):
            return
        if self._corrected:
            head = f"{self._run} cannot be repeated, as {self._corrected}. So the replay differs:"
            raise LiteSpikeError("\n".join([head, *found]))
        older = [self._older()] if corrections.since(self.info) else []
        raise LiteSpikeError("\n".join(["the replay differs:", *found, *older]))

    def _differences(self, out: Path) -> list[str]:
        """Where each of the replay's tables first departs from the run's.

        Those of a run that is not complete may end at any row, so they count as far as both go.
        """
        found = []
        for name in _COMPARED:
            with (self._run / name).open("rb") as theirs, (out / name).open("rb") as ours:
                for line, (old, new) in enumerate(zip_longest(theirs, ours, fillvalue=b""), 1):
                    if old == new:
                        continue
                    if self.info["complete"] or (new and old.endswith(b"\n")):
                        found.append(
                            f"{self._run / name}:{line}: the run has {_shown(old)}, and the replay "
                            f"{_shown(new)}"
                        )
                    break
        return found


def _shown(row: bytes) -> str:
    return repr(row.decode(errors="replace").removesuffix("\n")[:80]) if row else "no more rows"
