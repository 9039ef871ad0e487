"""Writing a run's folder, which grows during the run and is readable at any moment."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from litespike.cores.errors import InputError, LiteSpikeError
from litespike.network import Network
from litespike.results import times
from litespike.results.cells import to_cell
from litespike.results.earlier import Earlier
from litespike.results.files import lock, writing
from litespike.results.inputs import COLUMNS, Input, rows_of
from litespike.results.raster import Raster
from litespike.results.reading import headers, read_records
from litespike.results.records import Records
from litespike.targets import stored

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


class RunFolder:
    """Call `begin` or `reopen` first. Until `finish`, no other host can resume it."""

    def __init__(self, path: Path, network: Network) -> None:
        self.path, self._network, self._dt = path, network, network.dt
        self._names = [to_cell(name) for name in network.populations]
        self._outputs = [f"{n},{x.via},{x.channel}" for n, x in enumerate(network.outputs)]
        self._raster = Raster(network)
        self._earlier, self._failed = Earlier(path), False

    def reopen(self, checkpoint: Mapping[str, Any]) -> None:
        """Rows that came after the checkpoint go, since the board still has them."""
        with self._writing():
            self._held = _lock(self.path)
            for name, size in checkpoint["sizes"].items():
                os.truncate(self.path / name, size)
        for records in read_records(self.path, self._network):
            self._raster.add(records)

    def mark(self, checkpoint: Mapping[str, Any]) -> None:
        with self._writing():
            tables = (self.path / name for name in _GROWING)
            sizes = {path.name: path.stat().st_size for path in tables if path.exists()}
            stored.write(self.path / CHECKPOINT, {**checkpoint, "format": FORMAT, "sizes": sizes})

    def unmark(self) -> None:
        with self._writing():
            (self.path / CHECKPOINT).unlink(missing_ok=True)

    def begin(self, info: Mapping[str, Any], force: bool) -> None:
        path, network = self.path, self._network
        check_free(path, force)
        with self._writing():
            path.mkdir(parents=True, exist_ok=True)
            earlier = _parts_in(path)
            if not force:  # of two runs started at once into one folder, one fails here
                try:
                    (path / "run.json").touch(exist_ok=False)
                except FileExistsError:
                    check_free(path, force)
            try:
                self._earlier.set_aside(earlier)
                self._held = _lock(path)
                stored.write(path / "run.json", info)
                network.save(path / "network" / "network.toml")
                for name, columns in headers(network).items():
                    if network.outputs or name != "outputs.csv":
                        self._write(name, "w", [",".join(map(to_cell, columns))])
                if any(population.input for population in network.populations.values()):
                    self._write("inputs.csv", "w", [",".join(COLUMNS)])
            except BaseException:
                self._earlier.put_back()
                raise

    def add(self, records: Records) -> None:
        steps, population, neuron = records.spikes
        spikes = zip(
            times.texts(steps, self._dt), population.tolist(), neuron.tolist(), strict=True
        )
        samples = zip(
            times.texts(records.sample_steps, self._dt), records.samples.tolist(), strict=True
        )
        fired, which = records.outputs
        outputs = zip(times.texts(fired, self._dt), which.tolist(), strict=True)
        with self._writing():
            self._write("spikes.csv", "a", [f"{t},{self._names[p]},{n}" for t, p, n in spikes])
            self._write("traces.csv", "a", [",".join([t, *map(repr, row)]) for t, row in samples])
            self._write("outputs.csv", "a", [f"{t},{self._outputs[n]}" for t, n in outputs])
        if records.inputs:
            self.log(records.inputs)
        self._raster.add(records)

    def update(self, info: Mapping[str, Any]) -> None:
        with self._writing():
            stored.write(self.path / "run.json", info)

    def log(self, inputs: Sequence[Input]) -> None:
        header = [",".join(COLUMNS)] * (bool(inputs) and not (self.path / "inputs.csv").exists())
        with self._writing():
            self._write("inputs.csv", "a", [*header, *rows_of(inputs, self._dt)])

    def finish(self, info: Mapping[str, Any]) -> None:
        with self._writing(), self._held:
            stored.write(self.path / "run.json", info)
            if info["complete"]:
                (self.path / CHECKPOINT).unlink(missing_ok=True)
            self._raster.save(self.path / "raster.png", info["steps"])
        if not self._failed:
            self._earlier.discard()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with writing(self.path):
                yield
        except LiteSpikeError as error:
            self._failed = True
            if not (place := self._earlier.place):
                raise
            raise type(error)(f"{error}; the run that this one replaces is in {place}") from None

    def _write(self, name: str, mode: str, lines: list[str]) -> None:
        if lines:
            with (self.path / name).open(mode, encoding="utf-8", newline="") as file:
                file.write("\n".join(lines) + "\n")
