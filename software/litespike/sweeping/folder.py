"""A sweep's folder. It only grows: a trial keeps its number, and a changed one gets the next."""

import shutil
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from litespike.sweeping.worker import Outcome
from litespike.util import stored
from litespike.util.errors import InputError, LiteSpikeWarning
from litespike.util.files import lock, replacing, writing

FORMAT = 1
TABLE = "trials.csv"
_INDEX = "sweep.json"
_ACCOUNT = {"key", "run", "warnings", "rates", "measures"}


class SweepFolder:
    """No other process can open it until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file, and a sweep needs a folder")
        for name in (TABLE, "trials"):
            if (path / name).exists() and not (path / _INDEX).exists():
                raise InputError(f"{path}: has a {name!r} that is not a sweep's; choose another")
        with writing(path):
            stored.make_folder(path)
        self.close = lock(path / ".lock", "sweep").close

    def number(self, keys: Iterable[str]) -> list[int]:
        """Each trial's number, by the digest of all that decides its outcome."""
        index = self.path / _INDEX
        known = stored.read(index, FORMAT).get("trials") if index.exists() else []
        if not isinstance(known, list) or not all(isinstance(key, str) for key in known):
            raise InputError(f"{index}: is damaged, or not LiteSpike's: it lists no trials")
        places = {key: place for place, key in enumerate(known)}
        numbers = [places.setdefault(key, len(places)) for key in keys]
        self._keys = list(places)
        with writing(self.path):
            stored.write(index, {"format": FORMAT, "trials": self._keys})
            (self.path / "trials").mkdir(exist_ok=True)
            stored.sync(self.path)
        return numbers

    def run_of(self, number: int) -> Path:
        return self.path / "trials" / str(number)

    def finished(self, number: int, with_run: bool) -> dict[str, Any] | None:
        """The account of a trial that has been run."""
        path = self.run_of(number).with_suffix(".json")
        if not path.exists() or (with_run and not (self.run_of(number) / "run.json").exists()):
            return None
        if stored.is_ours(path, FORMAT, *_ACCOUNT):
            account = stored.read(path, FORMAT)
            if account["key"] == self._keys[number]:
                return account
        warnings.warn(f"{path}: is damaged; its trial runs again", LiteSpikeWarning, stacklevel=2)
        return None

    def keep(self, number: int, outcome: Outcome) -> None:
        """The account goes last, so that it marks a trial as finished."""
        run = self.run_of(number)
        draft = run.with_suffix(".draft")
        with writing(run):
            shutil.rmtree(draft, ignore_errors=True)
            try:
                for name, content in outcome.files.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    (draft / name).write_bytes(content)
                if outcome.files:
                    stored.sync_tree(draft)
                run.with_suffix(".json").unlink(missing_ok=True)
                if run.exists():
                    shutil.rmtree(run)
                if outcome.files:
                    draft.rename(run)
                    stored.sync(run.parent)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            head = {"format": FORMAT, "key": self._keys[number]}
            stored.write(run.with_suffix(".json"), head | outcome.account)

    def write_table(self, rows: Iterable[Sequence[str]]) -> None:
        with replacing(self.path / TABLE) as draft:
            draft.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
