"""Ending in good order when a signal asks for it."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def treat_as_ctrl_c() -> None:
    """For a command: `kill`, and a terminal that is closed, raise `KeyboardInterrupt`."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under `nohup`
        signal.signal(signal.SIGHUP, _hang_up)


def _hang_up(*_: object) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # both the shell and the kernel send one
    with open(os.devnull, "wb") as nowhere:
        for descriptor in 1, 2:
            with suppress(OSError):
                if not os.path.isfile(f"/dev/fd/{descriptor}"):  # a terminal, or a pipe to one
                    os.dup2(nowhere.fileno(), descriptor)
    signal.raise_signal(signal.SIGINT)


@contextmanager
def deferred(number: signal.Signals, halt: threading.Event | None = None) -> Iterator[None]:
    """Let a first signal only set `halt`, and take effect at the end. A second one acts at once."""
    handler = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = False

    def defer(*_: object) -> None:
        nonlocal caught
        caught = True
        signal.signal(number, handler)
        if halt:
            halt.set()

    signal.signal(number, defer)
    try:
        yield
    finally:
        signal.signal(number, handler)
    if caught:
        signal.raise_signal(number)


@contextmanager
def dying_afterwards(halt: threading.Event) -> Iterator[None]:
    """Where SIGTERM or SIGHUP would kill the process, they set `halt`, and kill it at the end."""
    ours = threading.current_thread() is threading.main_thread()
    fatal = [x for x in (signal.SIGTERM, signal.SIGHUP) if ours and not signal.getsignal(x)]
    caught: list[int] = []

    def defer(number: int, _: object) -> None:
        caught.append(number)
        halt.set()

    for number in fatal:
        signal.signal(number, defer)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
