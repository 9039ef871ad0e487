"""Giving tasks to an executor a few at a time, and outliving the workers that die."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from litespike.util.errors import LiteSpikeError, LiteSpikeWarning

#: Makes a task's function and arguments. It is called late, as all of them may not fit in memory.
Maker = Callable[[int], tuple[Any, ...]]
#: Each task with its result or its exception, as they finish.
Finished = Generator[tuple[int, Any], None, None]
#: The same, and at its end the tasks that an executor lost by breaking.
_Attempt = Generator[tuple[int, Any], None, list[int]]

_WATCH_S = 0.2
_TIDYING_S = 1.0


def in_this_process(tasks: Iterable[int], make: Maker) -> Finished:
    for task in tasks:
        function, *arguments = make(task)
        try:
            outcome = function(*arguments)
        except Exception as error:
            outcome = error
        yield task, outcome


def on_executor(executor: Executor, tasks: Iterable[int], make: Maker, at_once: int) -> Finished:
    if (yield from _until_broken(executor, deque(tasks), make, at_once)):
        raise LiteSpikeError("the executor broke, as it does when one of its workers is killed")


def on_processes(count: int, tasks: Iterable[int], make: Maker) -> Finished:
    """A dead worker takes the pool with it. What was running is then tried again, one by one."""
    waiting = deque(tasks)
    while waiting:
        suspects = deque((yield from _on_new_pool(min(count, len(waiting)), waiting, make)))
        if suspects:
            message = f"a worker died, and {len(suspects)} trial(s) are run again"
            warnings.warn(message, LiteSpikeWarning, stacklevel=2)
        while suspects:
            for task in (yield from _on_new_pool(1, suspects, make)):
                yield task, LiteSpikeError("its worker died twice; it may have run out of memory")


def _on_new_pool(count: int, waiting: deque[int], make: Maker) -> _Attempt:
    # Unlike the standard library's, loky's workers need no `if __name__ == "__main__"` in the
    # user's script, and take functions from a notebook.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),))
    try:
        return (yield from _until_broken(pool, waiting, make, count))
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        # An interrupted trial ends the compiler or the simulator that it has started.
        signal.pthread_kill(main, signal.SIGUSR1)
        time.sleep(_TIDYING_S)
        os._exit(1)

    main = threading.get_ident()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()


def _until_broken(executor: Executor, waiting: deque[int], make: Maker, at_once: int) -> _Attempt:
    running: dict[Future[Any], int] = {}
    lost: list[int] = []
    try:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < at_once:
                task = waiting.popleft()
                try:
                    running[executor.submit(*make(task))] = task
                except BrokenExecutor:
                    lost.append(task)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if future.cancelled():
                    yield task, LiteSpikeError("the executor cancelled it")
                elif isinstance(future.exception(), BrokenExecutor):
                    lost.append(task)
                else:
                    yield task, future.exception() or future.result()
    finally:
        for future in running:
            future.cancel()
    return lost
