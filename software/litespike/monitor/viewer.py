"""The page's server in a process of its own, so that no picture can hold up the recording.

Orders come from its standard output and answers go to its input, as lines of JSON. It ends when
that input does.
"""

import json
import queue
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from litespike.monitor.server import PageServer
from litespike.monitor.view import View
from litespike.util.errors import ToolError


class Viewer:
    """The recording process's end."""

    def __init__(self, listener: socket.socket, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            process_group=0,  # Ctrl-C is for its parent
        )
        self._orders = queue.SimpleQueue[bytes]()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def next_order(self, timeout_s: float) -> dict[str, Any] | None:
        """Each needs its `answer` before another comes."""
        try:
            line = self._orders.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if not line:
            raise ToolError("the page's server has ended, so the run was stopped")
        order: dict[str, Any] = json.loads(line)
        return order

    def answer(self, answer: dict[str, Any]) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # which `next_order` reports
            self._process.stdin.write(json.dumps(answer).encode() + b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        self._process.kill()
        self._reader.join()
        with suppress(BrokenPipeError), self._process:  # which closes its pipes, and waits
            pass

    def _read(self) -> None:
        for line in self._process.stdout or ():
            self._orders.put(line)
        self._orders.put(b"")


class _Parent:
    running = False

    def __init__(self) -> None:
        self.answers, self._turn = queue.SimpleQueue[str](), threading.Lock()

    def order(self, order: dict[str, Any]) -> dict[str, Any]:
        with self._turn:
            print(json.dumps(order), flush=True)
            answer: dict[str, Any] = json.loads(self.answers.get())
            self.running = answer["running"]
        return answer


def _main(descriptor: str, folder: str) -> None:
    parent = _Parent()
    server = PageServer(socket.socket(fileno=int(descriptor)), View(Path(folder)), parent)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    for line in sys.stdin:
        parent.answers.put(line)


if __name__ == "__main__":
    _main(*sys.argv[1:])
