"""Pictures of a run's folder. Their size depends on the screen, and not on the spikes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from litespike.monitor.spikes import Spikes
from litespike.monitor.stimuli import Stimuli
from litespike.monitor.traces import Traces
from litespike.network.formats.toml import read_toml
from litespike.results import times
from litespike.results.losses import faults
from litespike.results.result import read_info
from litespike.util.errors import InputError

MOST_TRACES, _USUAL_TRACES = 16, 5
_RATE_BINS = 100
_COUNTERS = ("dropped", "late_inputs", "overruns", "saturations")
_LOOP_COUNTERS = ("unsent_events", "withheld_pulses", "blanked_events", "limited_pulses")
_LOST_PACKETS = ("bad_packets", "flood_packets", "missed_packets")


class View:
    """For one thread at a time. It only reads, so it can watch any process's run.

    `name` heads the page; by default the folder's does.
    """

    def __init__(self, folder: Path, name: str = "") -> None:
        self._folder, self._name, self._identity = folder, name, ""

    def frame(
        self,
        window: float | None,
        end: float | None,
        width: int,
        traces: Sequence[int] | None = None,
    ) -> dict[str, Any]:
        """`window` ms up to `end`, by default the present, for a plot `width` pixels wide.

        With no `window`, it is the whole run. `traces` are places among the run's. A long stretch
        takes several calls, and until then `loaded` is the time up to which it has been read.
        """
        info = read_info(self._folder)
        try:
            self._follow(info)
            wanted = range(_USUAL_TRACES) if traces is None else traces
            chosen = tuple(at for at in wanted if at < len(self._traces.names))
            return self._frame(info, window, end, width, chosen)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        except (KeyError, TypeError) as error:
            raise InputError(f"{self._folder / 'run.json'}: is damaged: {error!r}") from None

    def _follow(self, info: dict[str, Any]) -> None:
        """Start anew if the folder holds another run than before."""
        folder, network = self._folder, self._folder / "network" / "network.toml"
        if (identity := f"{info['started_utc']} {network.stat().st_mtime_ns}") == self._identity:
            return
        # Loading the network would read all its tables.
        sizes, dt, document = info["populations"], info["dt"], read_toml(network)[0]
        recorded = document.get("record", {}).get("spikes", sizes)
        self._spikes = Spikes(
            folder / "spikes.csv", {x: sizes[x] for x in sizes if x in recorded}, dt
        )
        populations = self._spikes.populations()
        self._traces = Traces(folder / "traces.csv", dt, {x["name"]: x for x in populations})
        self._stimuli = Stimuli(folder, dt, document.get("stimuli", []))
        self._about = {
            "name": self._name or folder.resolve().name,
            "folder": str(folder),
            "dt": dt,
            "populations": populations,
            "models": [[name, keys.get("model")] for name, keys in document["populations"].items()],
            "traces": self._traces.names,
            "most_traces": MOST_TRACES,
        }
        self._identity = identity if self._traces.ready else ""

    def _frame(
        self,
        info: dict[str, Any],
        window: float | None,
        end: float | None,
        width: int,
        chosen: tuple[int, ...],
    ) -> dict[str, Any]:
        dt, origin = info["dt"], info.get("first_step", 0)
        tables = self._spikes.table, self._traces.table(chosen)
        # The tables of a run that is going are ahead of its run.json.
        now = max(info["steps"], *(round(table.last_time() / dt) for table in tables))
        last = now if end is None or window is None else min(round(end / dt), now)
        steps = max(now - origin if window is None else round(window / dt), 1)
        each = -(-steps // width)  # steps in a column
        since = max(last - steps, origin)
        if any(table.is_long(since * dt, (since + steps) * dt) for table in tables):
            each = 1 << (each - 1).bit_length()  # what has been read then serves as the run grows
        # Columns keep their places in time, so that a moving picture does not shimmer.
        columns = -(-(steps + origin % each * (window is None)) // each)
        first = max(-(-last // each) - columns, origin // each) * each
        last = min(first + columns * each, now)
        start, stop = (first + 0.5 * (1 if first > origin else -1)) * dt, (last + 0.5) * dt

        spikes, spikes_to = tables[0].between(start, stop, each)
        samples, samples_to = np.zeros((0, 1)), stop
        if chosen:
            samples, samples_to = tables[1].between(start, stop, each)
        counts, loaded = (
            self._spikes.counts(spikes, first, each, columns),
            min(spikes_to, samples_to),
        )
        # Rates are of the bins that lie wholly within what is known.
        known = last if spikes_to == stop else round(spikes_to / dt) - 1
        group = -(-columns // _RATE_BINS)
        bins = np.arange(-(-max(first, origin) // (group * each)), known // (group * each))
        binned = (bins[:, None] * group + np.arange(group) - first // each).ravel()
        rates = self._spikes.rates(counts[:, binned], group, each * dt)
        means = None
        if (passed := known - max(first, origin)) > 0:
            means = self._spikes.rates(counts.sum(1, keepdims=True), 1, passed * dt)
        return {
            "identity": self._identity,
            "about": self._about,
            "origin": times.value(origin, dt),
            "now": times.value(now, dt),
            "range": [times.value(first, dt), times.value(first + columns * each, dt)],
            "loaded": loaded if loaded < stop else None,
            "shown": int(counts.sum()),
            "raster": self._spikes.raster(counts),
            "rates": {
                "times": ((bins + 0.5) * group * each * dt).tolist(),
                "series": rates.round(3).tolist(),
                "means": means.ravel().tolist() if means is not None else None,
            },
            "traces": self._traces.frame(chosen, samples, each),
            "gaps": [gap for gap in info["gaps"] if gap[1] >= start and gap[0] <= stop][-width:],
            "health": _health(info),
            **self._stimuli.frame(first, first + columns * each, now),
        }


def _health(info: dict[str, Any]) -> dict[str, Any]:
    cycles = info.get("cycles_per_step")
    loop = {key: info[key] for key in _LOOP_COUNTERS if key in info}
    lost = [info[key] for key in _LOST_PACKETS if key in info]
    return {
        **{key: info.get(key) for key in ("backend", "complete", "spikes", *_COUNTERS)},
        "pauses": len(info.get("pauses", [])) if cycles else None,
        "loop": loop | ({"lost_packets": sum(lost)} if lost else {}),
        "cycles": cycles,
        "margin": 1 - cycles["max"] / cycles["budget"] if cycles and cycles["max"] else None,
        "warnings": faults(info | {"complete": True}),
    }
