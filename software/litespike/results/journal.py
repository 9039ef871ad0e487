"""The folder of a run that stops, takes inputs and goes on."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from litespike.results.folder import RunFolder
from litespike.results.records import Records


class Journal:
    """Writes the same bytes wherever the run has stopped on its way.

    `info` gives the content of `run.json`, which is renewed every `period_s` while records come.
    """

    def __init__(
        self,
        folder: RunFolder,
        step: Callable[[], int],
        info: Callable[[], dict[str, Any]],
        period_s: float,
    ) -> None:
        self._folder, self._step, self._info, self._period_s = folder, step, info, period_s
        self._held: Records | None = None
        self._updated = time.monotonic()

    def add(self, records: Records) -> None:
        if self._held:
            records = Records.joined([self._held, records], records.samples.shape[1])
        # A spike that is injected now has the time of the last step's, and may sort before them.
        ready = np.searchsorted(records.spikes[0], self._step())
        self._folder.add(replace(records, spikes=records.spikes[:, :ready]))
        rest = Records(records.spikes[:, ready:], records.sample_steps[:0], records.samples[:0])
        self._held = rest if rest.spikes.size else None
        if time.monotonic() - self._updated > self._period_s:
            self.update()

    def update(self) -> None:
        self._folder.update(self._info() | {"complete": False})
        self._updated = time.monotonic()

    def finish(self, complete: bool) -> dict[str, Any]:
        info = self._info() | {"complete": complete}
        try:
            if self._held:
                self._folder.add(self._held)
        finally:
            self._folder.finish(info)
        return info
