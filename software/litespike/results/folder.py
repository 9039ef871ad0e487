"""Writing a run's folder, which grows during the run and is readable at any moment.

Rows reach the disk before the `run.json` that counts them. Until the run is finished, that file
also says how many `rows` of each table are complete, and readers take no more.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from litespike.network import Network
from litespike.results import times
from litespike.results.inputs import COLUMNS, rows_of
from litespike.results.learning import Weights, write_weights
from litespike.results.pictures.raster import Raster
from litespike.results.reading import headers, read_records
from litespike.results.records import Records
from litespike.util import stored
from litespike.util.csv_cells import to_cell
from litespike.util.earlier import Earlier
from litespike.util.errors import InputError, LiteSpikeError
from litespike.util.files import lock, replacing, writing

FORMAT = 1
_PARTS = (
    "run.json",
    "spikes.csv",
    "traces.csv",
    "inputs.csv",
    "outputs.csv",
    "raster.png",
    "network",
)
_GROWING = ("spikes.csv", "traces.csv", "inputs.csv", "outputs.csv")
CHECKPOINT = "resume.json"
_RESERVE = ".reserve"  # room to finish in, should the disk fill
_RESERVE_BYTES, _BYTES_PER_SYNAPSE = 1 << 18, 128
_AT_ONCE = 1 << 20
REPORT, REPORT_MARK = "report.html", "LiteSpike report"


def check_free(path: Path, force: bool) -> None:
    """Raise `InputError` unless a run may be written to `path`."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    where = f"{path}:" + f" {nearest}" * (nearest != path)
    if not nearest.is_dir():
        raise InputError(f"{where} is a file, and a run needs a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{where} is not writable")
    found = [name for name in _PARTS if (path / name).exists()]
    if found and not force:
        raise InputError(
            f"{path}: holds a run already ({found[0]}); choose another folder, or overwrite it "
            "with --force" + ", or continue it with --resume" * (path / CHECKPOINT).exists()
        )
    if "spikes.csv" in found:
        _lock(path).close()
    if "network" in found and not stored.is_ours(
        path / "run.json", FORMAT, "started_utc", "rounding"
    ):
        raise InputError(
            f"{path}: has a folder 'network' that is not a run's; choose another place"
        )


def is_report(path: Path) -> bool:
    """Whether we wrote this page, so that it may be replaced."""
    try:
        with path.open("rb") as file:
            return f'content="{REPORT_MARK} '.encode() in file.read(256)
    except OSError:
        return False


def read_checkpoint(path: Path) -> dict[str, Any]:
    if not (path / CHECKPOINT).exists():
        raise InputError(
            f"{path}: holds no run that can be resumed: it is complete, or was not on a board "
            "that outlives its host"
        )
    if (path / "spikes.csv").exists():
        _lock(path).close()
    checkpoint = stored.read(path / CHECKPOINT, FORMAT)
    if not checkpoint.keys() >= {"sizes", "steps", "realtime", "board"}:
        raise InputError(f"{path / CHECKPOINT}: is damaged")
    for name, size in checkpoint["sizes"].items():
        if (
            name not in _GROWING
            or not (path / name).exists()
            or (path / name).stat().st_size < size
        ):
            raise InputError(f"{path / name}: has lost rows, so the run cannot be resumed")
    return checkpoint


def _parts_in(path: Path) -> list[Path]:
    """All that an earlier run has left there, and nothing of the user's."""
    parts = [path / name for name in (*_PARTS, CHECKPOINT) if (path / name).exists()]
    weights = [x for x in path.glob("weights/*.csv") if re.fullmatch("projection[0-9]+", x.stem)]
    return parts + weights + [path / REPORT] * is_report(path / REPORT)


def _lock(folder: Path) -> BinaryIO:
    return lock(folder / "spikes.csv", "run")


def _rows_in(path: Path, size: int) -> int:
    """Among its first `size` bytes, below the header."""
    with path.open("rb") as file:
        parts = (file.read(min(_AT_ONCE, size - at)) for at in range(0, size, _AT_ONCE))
        return max(sum(part.count(b"\n") for part in parts) - 1, 0)


class RunFolder:
    """Call `begin` or `reopen` first. Until `finish`, no other host can resume it.

    Attributes:
        step: its tables hold all records up to this one, and no other.
    """

    def __init__(self, path: Path, network: Network) -> None:
        self.path, self._network, self._dt = path, network, network.dt
        self._names = [to_cell(name) for name in network.populations]
        self._outputs = [f"{n},{x.via},{x.channel}" for n, x in enumerate(network.outputs)]
        self._raster, self._earlier, self._failed = Raster(network), Earlier(path), False
        self._rows = dict.fromkeys(_GROWING, 0)
        self._weights_step: int | None = None
        self._first = self.step = 0

    def begin(self, info: Mapping[str, Any], force: bool) -> None:
        """The records will begin at the `first_step` of `info`."""
        path, network = self.path, self._network
        self._first = self.step = info.get("first_step", 0)
        check_free(path, force)
        with self._writing():
            stored.make_folder(path)
            earlier = _parts_in(path)
            if not force:  # of two runs started at once into one folder, one fails here
                try:
                    (path / "run.json").touch(exist_ok=False)
                except FileExistsError:
                    check_free(path, force)
            try:
                self._earlier.set_aside(earlier)
                self._held = _lock(path)
                self._describe(info)
                network.save(path / "network" / "network.toml")
                for name, columns in headers(network).items():
                    if network.outputs or name != "outputs.csv":
                        self._append(name, [",".join(map(to_cell, columns))])
                if any(population.input for population in network.populations.values()):
                    self._append("inputs.csv", [",".join(COLUMNS)])
                stored.sync(path)
            except BaseException:
                self._earlier.put_back()
                raise

    def reopen(self, checkpoint: Mapping[str, Any], info: Mapping[str, Any]) -> None:
        """Rows that came after the checkpoint go, since the board still has them."""
        path, sizes = self.path, checkpoint["sizes"]
        with self._writing():
            self._held, self._weights_step = _lock(path), info.get("weights_step")
            self._rows |= {name: _rows_in(path / name, size) for name, size in sizes.items()}
            for records in read_records(path, self._network, self._rows):
                self._raster.add(records)
                for steps in records.spikes[0], records.sample_steps, records.outputs[0]:
                    self.step = int(steps.max(initial=self.step))
            self._describe(info)
            self._cut(sizes)

    def reserve(self, synapses: int) -> None:
        """Set room aside for `finish`, with the weights of so many. A run may fit without it."""
        try:
            with (self.path / _RESERVE).open("wb") as file:
                size = _RESERVE_BYTES + _BYTES_PER_SYNAPSE * synapses
                for at in range(0, size, _AT_ONCE):  # a file system may compress zeros away
                    file.write(os.urandom(min(_AT_ONCE, size - at)))
        except OSError:
            (self.path / _RESERVE).unlink(missing_ok=True)

    def add(self, records: Records, step: int) -> None:
        """All that follow, up to `step`. If they do not fit, the whole steps that do are kept."""
        with self._writing():
            try:
                self._add(records, step)
            except OSError:
                reach = step - self.step
                while reach := reach // 2:
                    some, rest = records.split(self.step + reach)
                    with suppress(OSError):
                        self._add(some, self.step + reach)
                        records = rest
                raise

    def checkpoint(self, info: Mapping[str, Any], place: Mapping[str, Any] | None = None) -> None:
        """Commit all that has been added to the disk. From a `place`, the run can be resumed."""
        with self._writing():
            self._describe(info)
            if place:
                mark = {**place, "format": FORMAT, "sizes": self._sizes()}
                stored.write(self.path / CHECKPOINT, mark)

    def forbid_resume(self) -> None:
        """The run can no longer be resumed."""
        with self._writing():
            (self.path / CHECKPOINT).unlink(missing_ok=True)

    def keep_weights(self, weights: Weights, step: int | None) -> None:
        with self._writing():
            write_weights(self.path, weights)
            stored.sync(self.path)
        self._weights_step = step

    def described(self, info: Mapping[str, Any]) -> dict[str, Any]:
        """`info`, with all that it says of the records made true of these files."""
        end = float(times.texts(np.array([self.step]), self._dt)[0])
        whole = info["complete"] and not self._failed and self.step >= info["steps"]
        found = {k: x for k, x in info.items() if k not in ("rows", "weights_step")} | {
            "complete": whole,
            "steps": self.step,
            "spikes": self._rows["spikes.csv"],
            "gaps": [[first, min(last, end)] for first, last in info["gaps"] if first <= end],
        }
        if self._first:
            found["first_step"] = self._first
        if self._weights_step is not None and not whole:
            found["weights_step"] = self._weights_step
        return found

    def finish(self, info: Mapping[str, Any], weights: Weights, weights_step: int | None) -> None:
        with self._writing(), self._held:
            (self.path / _RESERVE).unlink(missing_ok=True)
            try:
                if weights:
                    self.keep_weights(weights, weights_step)
            except BaseException:
                self._failed = True
                raise
            finally:
                info = self.described(info)
                stored.write(self.path / "run.json", info)
            if info["complete"]:
                self.forbid_resume()
                self._earlier.discard()
            with (
                suppress(*[LiteSpikeError] * self._failed),  # the cause has been reported
                replacing(self.path / "raster.png") as draft,
            ):
                self._raster.save(draft, self.step)

    def kept(self) -> str | None:
        """Where to find the runs that wait for this one to be complete."""
        places = ", ".join(map(str, self._earlier.kept()))
        return f"the run that this one replaces is in {places}" if places else None

    def _add(self, records: Records, step: int) -> None:
        """All or nothing."""
        steps, population, neuron = records.spikes
        spikes = zip(
            times.texts(steps, self._dt), population.tolist(), neuron.tolist(), strict=True
        )
        samples = zip(
            times.texts(records.sample_steps, self._dt), records.samples.tolist(), strict=True
        )
        fired, which = records.outputs
        outputs = zip(times.texts(fired, self._dt), which.tolist(), strict=True)
        tables = {
            "traces.csv": [",".join([t, *map(repr, row)]) for t, row in samples],
            "inputs.csv": rows_of(records.inputs, self._dt),
            "outputs.csv": [f"{t},{self._outputs[n]}" for t, n in outputs],
            "spikes.csv": [f"{t},{self._names[p]},{n}" for t, p, n in spikes],
        }
        sizes = self._sizes()
        try:
            if records.inputs and "inputs.csv" not in sizes:
                self._append("inputs.csv", [",".join(COLUMNS)])
                stored.sync(self.path)
            for name, lines in tables.items():
                self._append(name, lines)
        except BaseException:
            self._cut(sizes)
            raise
        self._rows = {name: count + len(tables[name]) for name, count in self._rows.items()}
        self.step = step
        self._raster.add(records)

    def _append(self, name: str, lines: list[str]) -> None:
        if lines:
            with (self.path / name).open("a", encoding="utf-8", newline="") as file:
                file.write("\n".join(lines) + "\n")
            stored.sync(self.path / name)

    def _sizes(self) -> dict[str, int]:
        tables = (self.path / name for name in _GROWING)
        return {path.name: path.stat().st_size for path in tables if path.exists()}

    def _cut(self, sizes: Mapping[str, int]) -> None:
        for name in self._sizes():
            if name in sizes:
                os.truncate(self.path / name, sizes[name])
            else:
                (self.path / name).unlink()
        stored.sync(*(self.path / name for name in sizes))

    def _describe(self, info: Mapping[str, Any]) -> None:
        going = self.described({**info, "complete": False})
        stored.write(self.path / "run.json", going | {"rows": self._rows})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with writing(self.path):
                yield
        except LiteSpikeError as error:
            self._failed = True
            if not (kept := self.kept()) or str(error).endswith(kept):
                raise
            raise type(error)(f"{error}; {kept}") from None
