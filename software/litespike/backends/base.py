"""What every backend offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from litespike.backends.driver.mailbox import Mailbox
from litespike.cores.engine.directory import Member
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.util.errors import InputError
from litespike.util.progress import Progress

MISSING = np.iinfo(np.int64).min
"""In place of a probe's value that was dropped."""


@dataclass(frozen=True)
class Batch:
    """Records in the order of their stamps, each of which lies wholly in one batch."""

    stamps: Ints
    ids: Ints
    sample_stamps: Ints
    samples: NDArray[np.int64]  # raw words: a row per sample, a column per probe
    gaps: list[tuple[int, int]] = field(default_factory=list)  # first and last stamp with losses
    #: Rows for live inputs: the step that took each, its id, and a current's raw word.
    inputs: Ints = field(default_factory=lambda: np.zeros((3, 0), np.int64))
    #: Rows for the outputs that fired: the stamp, and which.
    outputs: Ints = field(default_factory=lambda: np.zeros((2, 0), np.int64))


class StateWrite(NamedTuple):
    name: str
    first: int
    words: Ints


#: Given the circuit as it is from any step on, it picks a step for a change and returns that.
Commit = Callable[[Callable[[int], Circuit]], int]


def clamped_entry(names: Iterable[str]) -> dict[str, list[str]]:
    """For `Backend.health`, if there are any."""
    return {"clamped": listed} if (listed := sorted(set(names))) else {}


class Backend(ABC):
    """`upload`, then any number of runs: `start`, and `poll` until `running` is false.

    Only `poll`, `stop` and `health` may be called during a run; in real time also `read_state`,
    `prepare` and `wake`.
    """

    name: str
    step = 0  # steps done
    running = False
    failed = False  # the last run was left to itself
    build_seconds = 0.0
    unchanging = False  # set before `upload` by one who will change no parameter
    keeps_time = False
    mailbox: Mailbox | None = None  # after an upload to a board whose console asks for changes
    pauses: Sequence[int] = ()  # the steps, since reset, before which a change held up real time

    @abstractmethod
    def upload(self, circuit: Circuit, progress: Progress, members: Sequence[Member] = ()) -> None:
        """Load a circuit, at its initial state. If it does not fit, nothing is touched."""

    @abstractmethod
    def update(self, circuit: Circuit) -> None:
        """Take the parameters, weights and coming inputs of a circuit with the same synapses.

        Spikes that are on their way, and act in the very next step, keep their old weights.
        """

    def prepare(self, circuit: Circuit, state: Sequence[StateWrite]) -> Commit:
        """`update` and `write_state` in real time. Call the result between two polls.

        This first half leaves the link alone, so another thread may be polling.
        """
        raise InputError(f"{self.name} takes no changes in real time: call stop() first")

    def wake(self) -> None:
        """From any thread: let `poll` return soon."""
        return None

    @abstractmethod
    def reset(self) -> None: ...

    @abstractmethod
    def start(self, until: int, realtime: bool) -> None: ...

    @abstractmethod
    def poll(self) -> Batch:
        """What is new. It may wait a moment for that."""

    @abstractmethod
    def stop(self) -> None:
        """End the run early. Go on polling: records may still be on their way."""

    @abstractmethod
    def read_state(self, name: str, first: int, count: int) -> Ints: ...

    @abstractmethod
    def write_state(self, name: str, first: int, words: Ints) -> None: ...

    @abstractmethod
    def health(self) -> dict[str, Any]:
        """Entries of `run.json`, counted from reset until the last poll."""

    @property
    def delivered(self) -> int:
        """The step up to which all records have been handed out. `step` may be far ahead."""
        return self.step

    def remains(self) -> Batch | None:
        """After `poll` has failed: the whole steps that had arrived, and were held back."""
        return None

    def abandon(self) -> None:
        """Leave a run that has a `checkpoint` to go on alone."""
        raise NotImplementedError

    def checkpoint(self) -> dict[str, Any] | None:
        """What `resume` needs to go on after the last batch; None if the run cannot outlive us."""
        return None

    def retain(self, checkpoint: dict[str, Any] | None) -> None:
        """Have the board keep all records after this `checkpoint`; with None, none once polled."""
        return None

    @property
    def crowded(self) -> bool:
        """Whether the board needs the room of the records that it retains."""
        return False

    def resume(self, circuit: Circuit, checkpoint: dict[str, Any]) -> None:
        """In place of `upload`. `running` then says whether the board has gone on by itself."""
        raise InputError(f"a run on {self.name!r} ends with its host; give the board with --on")

    @abstractmethod
    def deadline_risk(self) -> str | None:
        """Why real time cannot be promised, if it cannot."""

    def link_risk(self, steps: int | None) -> str | None:
        """Why the records of that many steps may come faster than the link carries them."""
        return None

    def ports(self) -> dict[str, str]:
        """The addresses of the event stream and of the pins, where they are ours to know."""
        return {}

    def inputs_end(self) -> int | None:
        """The first step whose timed inputs still wait on the host, if any do."""
        return None

    @abstractmethod
    def close(self) -> None: ...
