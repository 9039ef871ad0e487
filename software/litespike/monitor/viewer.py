"""The page's server in a process of its own, so that no picture can hold up the recording.

Orders come from its standard output and answers go to its input, as lines of JSON. It ends when
that input does. A last line with `ended` is for the page.
"""

import json
import queue
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from litespike.monitor.server import PageServer
from litespike.monitor.view import View
from litespike.util.errors import ToolError

_WATCHED_S = 10.0  # since a page last asked
_LAST_FRAME_S, _OTHER_PAGES_S = 4.0, 0.6  # for which the end waits


class Viewer:
    """The recording process's end."""

    def __init__(self, listener: socket.socket, folder: Path, name: str = "") -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), folder, name],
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Tell the page that the run is over, and why."""
        try:
            self.answer({"ended": {"cause": str(error) if isinstance(error, Exception) else None}})
            self._reader.join(_LAST_FRAME_S + 2 * _OTHER_PAGES_S)
        finally:
            self.close()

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
    ended: dict[str, Any] | None = None

    def __init__(self) -> None:
        self._answers, self._turn = queue.SimpleQueue[dict[str, Any]](), threading.Lock()

    def order(self, order: dict[str, Any]) -> dict[str, Any]:
        with self._turn:
            if not self.ended:
                print(json.dumps(order), flush=True)
                if "running" in (answer := self._answers.get()):
                    self.running = answer["running"]
                    return answer
        return {"error": "the run has ended"}

    def listen(self) -> None:
        """Until the run is over."""
        for line in sys.stdin:
            answer = json.loads(line)
            self.ended = answer.get("ended")
            self._answers.put(answer)
            if self.ended:
                return


def _main(descriptor: str, folder: str, name: str) -> None:
    parent = _Parent()
    server = PageServer(socket.socket(fileno=int(descriptor)), View(Path(folder), name), parent)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    parent.listen()
    if parent.ended and time.monotonic() - server.asked < _WATCHED_S:
        server.told_end.wait(_LAST_FRAME_S)
        time.sleep(_OTHER_PAGES_S)


if __name__ == "__main__":
    _main(*sys.argv[1:])
