"""The editor's server. The page holds the text, and sends it with each question."""

import math
import secrets
import socket
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from litespike.backends.traffic import USUAL_RATE
from litespike.editor import changes
from litespike.editor.document import Document
from litespike.editor.draft import Board, Draft
from litespike.editor.file import LONGEST, Changed, NetworkFile
from litespike.editor.forms import shipped_models
from litespike.editor.launcher import Launcher
from litespike.editor.outline import outline
from litespike.editor.worker import Worker
from litespike.network.formats.toml import parse_toml
from litespike.targets.catalogue import our_targets
from litespike.util.errors import InputError, suggest
from litespike.web.server import Json, LocalServer, url_of

T = TypeVar("T")
_MOST_BOARDS = 127


class EditorServer(LocalServer):
    """The page can name no file, board or address: it chooses among those that are given here."""

    def __init__(
        self,
        listener: socket.socket,
        path: Path,
        overrides: Mapping[str, object],
        board: Board | None,
        launcher: Launcher,
    ) -> None:
        self._file, self._overrides, self._launcher = NetworkFile(path), overrides, launcher
        self._file.read()  # which fails here if it is no text
        ours = [Board(target.alias or target.name) for target in our_targets()]
        self._boards = {x.name: x for x in ([board] if board else []) + ours}
        self._boards |= {board.name: board} if board else {}
        routes = (self._open, self._status, self._edit, self._check, self._fit, self._list)
        posts = {f"/{x.__name__[1:]}": x for x in (*routes, self._save, self._run, self._stop)}
        super().__init__(
            listener, "litespike.editor", {}, posts, 8 * LONGEST, secrets.token_hex(16)
        )
        self._parts = ExitStack()
        # Mistakes are named at once, even while a large network is being compiled.
        self._checker, self._planner = (self._parts.enter_context(closing(Worker())) for _ in "12")
        self._parts.enter_context(closing(launcher))

    @property
    def url(self) -> str:
        return f"{url_of(self.socket)}#{self.key}"

    def server_close(self) -> None:
        self._parts.close()
        super().server_close()

    def _open(self, given: Json) -> Json:
        text, version = self._file.read()
        return {
            "path": str(self._file.path),
            "text": text,
            "version": version,
            "models": shipped_models(),
            "boards": list(self._boards),
            "places": list(self._launcher.places),
            "rate": USUAL_RATE,
            "overrides": [f"{key} = {value}" for key, value in self._overrides.items()],
        }

    def _status(self, given: Json) -> Json:
        return {"monitor": self._launcher.status()}

    def _edit(self, given: Json) -> Json:
        """A text that is not TOML has no `outline`, and takes no changes."""
        text, wanted, item = _text(given), _field(given, "changes", list), ""
        try:
            parse_toml(text, self._file.path)
        except InputError:
            if wanted:
                raise
            return {"text": text, "outline": None}
        document = Document(text)
        for change in wanted:
            # One with no item is about that of the one before, which may just have been added.
            item = changes.apply(document, {"item": item} | change if type(change) is dict else {})
        return {"text": document.text, "outline": outline(document), "item": item}

    def _check(self, given: Json) -> Json:
        return self._checker.ask(self._draft(given), "check")

    def _fit(self, given: Json) -> Json:
        names, ring, rate = (
            list(map(str, _field(given, "boards", list))),
            given.get("ring"),
            given.get("rate"),
        )
        if unknown := [name for name in names if name not in self._boards]:
            raise InputError(
                f"there is no board {unknown[0]!r}; {suggest(unknown[0], self._boards)}"
            )
        if type(ring) is not int or not 1 <= ring <= _MOST_BOARDS:
            raise InputError(f"a ring has a whole number of boards, from 1 to {_MOST_BOARDS}")
        if not isinstance(rate, int | float) or not 0 <= rate < math.inf:
            raise InputError("the mean rate is in Hz, and at least 0")
        boards = [self._boards[name] for name in names]
        return self._planner.ask(self._draft(given), "fit", boards, ring, rate)

    def _list(self, given: Json) -> Json:
        # What goes into the file must not depend on the command line.
        draft = Draft(_text(given), self._file.path, {})
        return _once(draft, "listed", _field(given, "projection", int))

    def _save(self, given: Json) -> Json:
        try:
            return {"version": self._file.save(_text(given), _field(given, "version", str))}
        except Changed as error:
            return {"error": str(error), "version": self._file.read()[1]}

    def _run(self, given: Json) -> Json:
        draft, place = self._draft(given), _field(given, "place", str)
        return {"monitor": self._launcher.start(place, lambda x: _once(draft, "export", x))}

    def _stop(self, given: Json) -> Json:
        self._launcher.stop()
        return self._status(given)

    def _draft(self, given: Json) -> Draft:
        return Draft(_text(given), self._file.path, self._overrides)


def _once(draft: Draft, method: str, *arguments: Any) -> Json:
    """In a worker of its own, which no later question can take away."""
    with closing(Worker()) as worker:
        if "error" in (answer := worker.ask(draft, method, *arguments)):
            raise InputError(answer["error"])
    return answer


def _field(given: Json, name: str, kind: type[T]) -> T:
    if not isinstance(value := given.get(name), kind):
        raise InputError(f"the order needs {name}, as a {kind.__name__}")
    return value


def _text(given: Json) -> str:
    try:
        size = len((text := _field(given, "text", str)).encode())
    except UnicodeEncodeError:
        raise InputError("the text has half of a character") from None
    if size > LONGEST or "\0" in text:
        raise InputError(f"the text must have at most {LONGEST >> 20} MiB, and no NUL")
    return text
