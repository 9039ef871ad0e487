"""A process that answers questions about drafts, so that a long answer can be given up.

Pickled questions come to its standard input and answers leave by its output. It ends with that
input.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from litespike.editor.draft import Draft
from litespike.util.errors import LiteSpikeError

_PATIENCE_S = 5.0  # for an answer that nobody needs any more; a new process takes seconds too
_POLL_S = 0.02


class Worker:
    """Only the latest question counts. An earlier one may get the answer `{"stale": True}`."""

    def __init__(self) -> None:
        self._turn, self._latest, self._due = threading.Lock(), object(), math.inf
        self._closed = self._killed = False
        self._process = self._start()

    def ask(self, draft: Draft, method: str, *arguments: Any) -> dict[str, Any]:
        self._latest = mine = object()
        while not self._turn.acquire(timeout=_POLL_S):
            if self._latest is not mine:
                return {"stale": True}
            if time.monotonic() > self._due:
                self._killed = True
                self._process.kill()
        try:
            if (self._killed or self._process.poll() is not None) and not self._closed:
                self._end()
                self._process, self._killed = self._start(), False
            assert self._process.stdin and self._process.stdout
            pickle.dump((draft, method, arguments), self._process.stdin)
            self._process.stdin.flush()
            self._process.stdout.read(1)  # it has started, and has the question
            self._due = time.monotonic() + _PATIENCE_S
            answer: dict[str, Any] = pickle.load(self._process.stdout)
            return answer
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end()
            if self._latest is not mine:
                return {"stale": True}
            return {"error": "checking ended with no answer; the network may need more memory"}
        finally:
            self._due = math.inf
            self._turn.release()

    def close(self) -> None:
        self._closed = True
        self._process.kill()
        with self._turn:
            self._end()

    def _end(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # which closes its pipes, and waits
            pass

    @staticmethod
    def _start() -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0,  # Ctrl-C is for its parent
        )


def _main() -> None:
    with os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError, BrokenPipeError):
        os.dup2(2, 1)  # what a library prints must not pass for an answer
        while True:
            draft, method, arguments = pickle.load(sys.stdin.buffer)
            os.write(answers.fileno(), b".")
            try:
                answer = getattr(draft, method)(*arguments)
            except LiteSpikeError as error:
                answer = {"error": str(error)}
            except Exception as error:
                answer = {"error": f"unexpected {error!r}"}
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _main()
