"""Reading live inputs, and `[[outputs]]`."""

from collections.abc import Mapping, Sequence

import numpy as np

from litespike.cores.ir.loop import (
    INPUT_CHANNELS,
    LONGEST_SPAN,
    LONGEST_WAIT,
    MOST_INPUT_PINS,
    MOST_OUTPUTS,
    OUTPUT_CHANNELS,
)
from litespike.cores.ir.models import Ints
from litespike.network.parts import CURRENTS, INPUT_KEYS, PINS, UDP, LiveInput, Output, Population
from litespike.network.sections.populations import find_population, read_neurons
from litespike.network.sections.section import Section

OUTPUT_KEYS = ("from", "neurons", "via", "channel", "pulse", "max_rate", "burst")
_MOST_STREAMED = (1 << 16) - 1  # a packet's neuron has 16 bits, and their top value is taken


def read_span(section: Section, key: str, dt: float, most: int) -> float:
    """A time of up to `most` steps, by default 0."""
    if not 0 <= (time := section.number(key, 0.0)) <= most * dt:
        raise section.error(key, f"must be from 0 to {most * dt:,.10g} ms, got {time:g}")
    return time


def read_input(
    section: Section, population: Population, others: Mapping[str, Population], dt: float
) -> LiveInput | None:
    if "input" not in section:
        if given := [key for key in INPUT_KEYS if key in section]:
            raise section.error(given[0], "is for a population with an input; give that too")
        return None
    via = section.choice("input", (UDP, PINS, CURRENTS))
    if population.model == "poisson" or (via == CURRENTS) != bool(population._model):
        cause = f'a spike_source takes "{UDP}" or "{PINS}", and neurons take "{CURRENTS}"'
        raise section.error("input", cause)
    if population._model and not population._model.takes_currents:
        raise section.error("input", "the program takes no current")
    if via == CURRENTS and "blank" in section:
        raise section.error("blank", "only spikes are blanked")
    channels = _read_channels(section, population.size, via)
    for other in others.values():
        theirs = other.input
        if theirs and theirs.via == via and len(both := np.intersect1d(theirs.channels, channels)):
            cause = f"{other.name!r} has the channel {both[0]} too; give other channels"
            raise section.error("channels" if "channels" in section else "input", cause)
    return LiveInput(via, channels, read_span(section, "blank", dt, LONGEST_SPAN))


def _read_channels(section: Section, size: int, via: str) -> Ints:
    count = MOST_INPUT_PINS if via == PINS else INPUT_CHANNELS
    if size > count:
        raise section.error(
            "input", f"{via!r} has {count:,} channels, too few for {size:,} neurons"
        )
    if "channels" not in section:
        return np.arange(size)
    given = section.listed("channels")
    if len(values := given.values) != size:
        cause = f"needs {size} values, one for each neuron, got {len(values)}"
        raise section.error("channels", cause)
    good = (values >= 0) & (values < count) & (values == np.floor(values))
    given.require(good, f"must be a whole number from 0 to {count - 1:,}")
    first = np.isin(np.arange(size), np.unique(values, return_index=True)[1])
    channels: Ints = given.require(first, "must not repeat a channel").values.astype(np.int64)
    section.values["channels"] = channels
    return channels


def read_output(
    section: Section, populations: Mapping[str, Population], earlier: Sequence[Output], dt: float
) -> Output:
    section.allow(OUTPUT_KEYS)
    source = find_population(populations, section.text("from"), section.place_of("from"))
    if len(earlier) == MOST_OUTPUTS:
        raise section.error("from", f"a network has at most {MOST_OUTPUTS} outputs")
    via = section.choice("via", (PINS, UDP))
    channel = section.integer(
        "channel", 0, (MOST_OUTPUTS if via == PINS else OUTPUT_CHANNELS) - 1, 0
    )
    neurons = read_neurons(section, source)
    if not len(neurons):
        raise section.error("neurons", "must name a neuron")
    pulse, max_rate = section.positive("pulse"), section.positive("max_rate")
    read_span(section, "pulse", dt, LONGEST_SPAN)
    if max_rate and max_rate < (least := 1000 / (LONGEST_WAIT * dt)):
        raise section.error("max_rate", f"must be at least {least:.3g} Hz, got {max_rate:g}")
    if pulse and max_rate and pulse * max_rate >= 1000:
        cause = f"must be shorter than the {1000 / max_rate:g} ms between pulses at max_rate"
        raise section.error("pulse", f"{cause}, got {pulse:g}")
    if via == PINS:
        if max_rate is None:
            raise section.error("via", "a pin needs max_rate, the most pulses a second")
        pulse = pulse or min(dt, 500 / max_rate)
    spikes, window = _read_burst(section.child("burst"), dt) if "burst" in section else (1, None)
    output = Output(
        source.name, neurons, via, channel, pulse, max_rate, spikes, window, section.place
    )
    if output.streams and neurons.max() >= _MOST_STREAMED:
        raise section.error("from", f"only neurons below {_MOST_STREAMED:,} can be streamed")
    for other in earlier:
        if via == other.via == PINS and other.channel == channel:
            raise section.error("channel", f"pin {channel} is that of {other.place} too")
        same_source = output.streams and other.streams and other.source == source.name
        if same_source and len(both := np.intersect1d(other.neurons, neurons)):
            cause = f"the spikes of {source.name}[{both[0]}] are sent by {other.place} already"
            raise section.error("from", cause)
    return output


def _read_burst(section: Section, dt: float) -> tuple[int, float]:
    section.allow(("spikes", "window"))
    spikes = section.integer("spikes", 1, LONGEST_WAIT)
    if section.number("window") <= 0:
        raise section.error("window", f"must be above 0, got {section['window']}")
    return spikes, read_span(section, "window", dt, LONGEST_SPAN)
