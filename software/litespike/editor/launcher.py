"""Running a draft in `litespike monitor`, which ends when this process closes its input."""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from litespike.util.command import say
from litespike.util.errors import InputError, ToolError, suggest


class Launcher:
    """One monitor at a time. `places` has its options, for each place where it may run."""

    def __init__(self, name: str, places: Mapping[str, Sequence[str]]) -> None:
        self.places, self._name, self._turn = places, name, threading.Lock()
        self._process: subprocess.Popen[str] | None = None
        self._reader, self._said = threading.Thread(), list[str]()
        self._details: dict[str, Any] = {}
        self._closed = False

    def status(self) -> dict[str, Any]:
        """Whether it is `going`, what it has `said`, and once it is ready its `url` and `run`."""
        going = bool(self._process and self._process.poll() is None)
        return self._details | {"going": going, "said": list(self._said)}

    def start(self, place: str, export: Callable[[Path], object]) -> dict[str, Any]:
        """Ends the one before, and returns when the network runs. `export` writes its file."""
        if place not in self.places:
            raise InputError(f"there is no place {place!r}; {suggest(place, self.places)}")
        with self._turn, tempfile.TemporaryDirectory() as folder:
            export(path := Path(folder, self._name, "network.toml"))
            self.stop()
            if self._closed:
                raise ToolError("the editor has ended")
            arguments = "monitor", str(path), "--json", *self.places[place]
            self._details, self._said = {}, []
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
                process_group=0,  # Ctrl-C is for its parent
            )
            self._reader = threading.Thread(target=self._relay, args=[process, path], daemon=True)
            self._reader.start()
            assert process.stdout
            with process.stdout:
                line = process.stdout.readline()
            if not line:
                self.stop()
                raise ToolError("\n".join(self._said) or "the monitor has ended")
            details = json.loads(line)
            _order_run(details["url"])
            self._details = details
        return self.status()

    def stop(self) -> None:
        if (process := self._process) and process.stdin:
            process.stdin.close()
            process.wait()
            self._reader.join()

    def close(self) -> None:
        self._closed = True
        self.stop()

    def _relay(self, process: subprocess.Popen[str], copy: Path) -> None:
        assert process.stderr
        with process.stderr:
            for line in process.stderr:
                say(text := line.rstrip().replace(str(copy), self._name))
                self._said = [*self._said[-19:], text]


def _order_run(url: str) -> None:
    try:
        with closing(HTTPConnection(urlsplit(url).netloc)) as link:
            link.request(
                "POST", "/order", '{"action": "run"}', {"Content-Type": "application/json"}
            )
            refusal = json.load(link.getresponse()).get("error")
    except OSError as error:
        refusal = error
    if refusal:
        raise ToolError(f"the monitor did not start the run: {refusal}")


def _end_with_input() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGINT)


if __name__ == "__main__":
    threading.Thread(target=_end_with_input, daemon=True).start()
    runpy.run_module("litespike", run_name="__main__")
