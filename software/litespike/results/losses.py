"""What a run's counters have to tell its user."""

from collections.abc import Mapping
from typing import Any

#: Counters of lost data, and of what else must not pass in silence.
LOSSES = {
    "dropped": "{count:,} record(s) were dropped because the board's buffer was full; "
    "`gaps` in run.json says when",
    "late_inputs": "{count:,} timed input(s) did not reach the board in time, and acted late "
    "or not at all",
    "flood_packets": "{count:,} event packet(s) came faster than steps take them, and were lost",
    "missed_packets": "{count:,} event packet(s) did not reach the board in their turn",
    "unsent_events": "{count:,} output event(s) were not sent, for lack of room or of a host",
}
_WARNINGS = {
    "saturations": "{count:,} neuron update(s) saturated: a variable left its number format and "
    "was clamped{names}",
    "overruns": "{count:,} step(s) missed their deadline, by up to {max_lag_ms:.3g} ms",
    "bad_packets": "{count:,} event packet(s) were dropped as malformed, too long, repeated, "
    "too far ahead or of another version",
    "unknown_events": "{count:,} event(s) were dropped: no neuron has their channel, or their "
    "current is out of range",
    "late_events": "{count:,} event(s) came after the step that they name or found it full, and "
    "acted later",
    "merged_events": "{count:,} live spike(s) were merged, as their source had too many in a step",
    "unheard_events": "{count:,} output event(s) had no listener",
    "withheld_pulses": "{count:,} pulse(s) were held back by a stop, the host's timeout or a pin's "
    "own clock",
    "host_timeouts": "the host was silent for longer than host_timeout {count:,} time(s), and the "
    "outputs went low",
    "unlogged_changes": "the console made {count:,} change(s) while no host was recording; "
    "inputs.csv lacks them, so a replay may differ",
}
_ROUNDED = {
    "weights_lost": "weight(s) rounded to zero, and were lost",
    "delays_changed": "delay(s) moved to a multiple of dt",
    "times_changed": "time(s) moved to a multiple of dt",
    "spikes_merged": "spike(s) of a source were merged with another in the same step",
}


def faults(info: Mapping[str, Any]) -> list[str]:
    """The warnings about a run that its later analysis must show."""
    rounded, pauses = info["rounding"], info.get("pauses", [])
    return [
        *["the run was interrupted, or is still going"] * (not info["complete"]),
        *counter_warnings(info),
        *[f"real time has {len(pauses):,} pause(s); `pauses` in run.json says when"] * bool(pauses),
        *(f"{rounded[key]:,} {text}" for key, text in _ROUNDED.items() if rounded.get(key)),
    ]


def counter_warnings(info: Mapping[str, Any], before: Mapping[str, Any] | None = None) -> list[str]:
    """A line for each counter of `run.json` that has grown since `before`."""
    counts = {key: info.get(key, 0) - (before or {}).get(key, 0) for key in LOSSES | _WARNINGS}
    earlier = (before or {}).get("link_faults", {})
    link = {kind: n - earlier.get(kind, 0) for kind, n in info.get("link_faults", {}).items()}
    poor = ", ".join(f"{n:,} {kind}" for kind, n in link.items() if n)
    clamped = ", ".join(info.get("clamped", ()))
    names = clamped and f" ({clamped}). A model's `range` sets the limit, as `plan` shows"
    return [f"the link is poor, and transfers were repeated: {poor}"] * bool(poor) + [
        text.format(count=counts[key], names=names, **info)
        for key, text in (LOSSES | _WARNINGS).items()
        if counts[key] > 0
    ]
