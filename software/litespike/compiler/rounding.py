"""Times on the grid of steps, and the account of all that was rounded."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.ir.models import Floats, Ints
from litespike.util.errors import InputError

LAST_STEP = (1 << 47) - 1


@dataclass
class Rounding:
    max_weight_error: float = 0.0
    weights_lost: int = 0
    delays_changed: int = 0
    times_changed: int = 0
    spikes_merged: int = 0  # a key of run.json, which only runs of LiteSpike 0.1 have above 0
    notes: list[str] = field(default_factory=list)

    def counts(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "notes"}

    def steps(
        self, times: ArrayLike, dt: float, place: str, least: int = 0, *, upwards: bool = False
    ) -> Ints:
        """The nearest steps, or the next ones, with a note if that moves a time."""
        steps, moved = nearest_steps(times, dt, place, least)
        if upwards:
            steps = np.maximum(steps, first_steps_from(times, dt))
        if moved:
            self.times_changed += moved
            self.notes.append(f"{place}: {moved:,} time(s) moved to a multiple of dt = {dt:g} ms")
        return steps


def nearest_steps(
    times: ArrayLike, dt: float, place: str, least: int = 0, most: int = LAST_STEP
) -> tuple[Ints, int]:
    """Times in ms as steps, and how many of them that moves."""
    exact = _in_steps(times, dt)
    if np.any(exact > most):
        raise InputError(
            f"{place}: {np.max(times):g} ms is over the limit of {most:,} steps ({most * dt:g} ms)"
        )
    steps = np.maximum(np.floor(exact + 0.5 + _slack(exact)), least)
    return steps.astype(np.int64), int(np.count_nonzero(np.abs(steps - exact) > _slack(exact)))


def first_step_from(time: float, dt: float) -> int:
    """The first step that begins at or after `time`."""
    return int(first_steps_from(time, dt))


def first_steps_from(times: ArrayLike, dt: float) -> Ints:
    exact = np.minimum(_in_steps(times, dt), LAST_STEP)
    return np.asarray(np.ceil(exact - _slack(exact)), np.int64)


def _in_steps(times: ArrayLike, dt: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(times, np.float64) / dt


def _slack(steps: Floats) -> Floats:
    # 0.3 / 0.1 is just under 3, and times are often sums of such numbers.
    return 1e-6 + 1e-15 * steps
