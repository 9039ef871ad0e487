"""The distributions that a parameter, a weight or a delay can be drawn from."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.network.draws import Stream, exp, log

FORMS = {"uniform": "[low, high]", "normal": "[mean, sd]", "lognormal": "[mu, sigma]"}
#: In standard deviations. Bounds that leave only a farther tail, 1e-9 of all, are surely a mistake.
FARTHEST_TAIL = 6
_REACH = 15  # standard deviations, beyond which `Stream` gives no normal draw


@dataclass(frozen=True)
class Distribution:
    """`first` and `second` are the pair of `FORMS`. Draws lie from `min` to `max`."""

    kind: str
    first: float
    second: float
    min: float = -math.inf
    max: float = math.inf

    @property
    def possible(self) -> bool:
        """Whether `min` and `max` leave something to draw."""
        if self.kind == "lognormal" and self.max <= 0:
            return False
        if self.kind == "uniform" and self.first < self.second:
            return self.min < self.second and self.first < self.max
        if self.kind == "uniform" or self.second == 0:
            return self.min <= self.median <= self.max
        low, high = self._standard_bounds
        return low <= FARTHEST_TAIL and high >= -FARTHEST_TAIL

    @property
    def median(self) -> float:
        """Without `min` and `max`."""
        return float(self._from_standard(np.array([0.5 * (self.kind == "uniform")]))[0])

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """No draw lies outside these."""
        ends = [0.0, 1.0] if self.kind == "uniform" else [-_REACH, _REACH]
        low, high = np.clip(self._from_standard(np.array(ends)), self.min, self.max).tolist()
        return low, high

    def draw(self, stream: Stream, count: int) -> Floats:
        if self.kind == "uniform":
            low, high = max(self.first, self.min), min(self.second, self.max)
            values = low + (high - low) * stream.uniform(count)
        elif self.second == 0:
            values = np.full(count, self.median)
        else:
            values = self._from_standard(stream.normal_between(count, *self._standard_bounds))
        # Rounding can take a draw just past a bound.
        return np.clip(values, self.min, self.max, out=values)

    def share_below(self, value: float) -> float:
        low, high = self.bounds
        if not low < value < high:
            return float(value >= high)
        if self.kind == "uniform":
            return (value - low) / (high - low)
        inner = math.log(value) if self.kind == "lognormal" else value
        start, stop = self._standard_bounds
        return _mass(start, (inner - self.first) / self.second) / _mass(start, stop)

    def part_means(self, parts: int) -> Floats:
        """The mean of each of that many equally likely ranges, from the lowest up."""
        low, high = self.bounds
        if self.kind == "uniform" or low == high:
            return low + (high - low) * (np.arange(parts) + 0.5) / parts
        (start, stop), normal = self._standard_bounds, NormalDist()
        before, mass = _mass(-math.inf, start), _mass(start, stop) / parts
        edges = [start, *(normal.inv_cdf(before + n * mass) for n in range(1, parts)), stop]
        if self.kind == "normal":
            means = self._from_standard(-np.diff([normal.pdf(x) for x in edges]) / mass)
        else:
            masses = np.diff([_mass(-math.inf, x - self.second) for x in edges])
            means = self._from_standard(np.array([self.second / 2])) * masses / mass
        return np.clip(means, low, high)

    @property
    def lognormal_sd(self) -> float:
        """The standard deviation of its draws, if it is lognormal."""
        (start, stop), sigma = self._standard_bounds, self.second
        first, second = (
            _mass(start - n * sigma, stop - n * sigma) / _mass(start, stop) for n in (1, 2)
        )
        ratio = second * math.exp(min(sigma**2, 700)) - first**2
        return math.sqrt(max(ratio, 0)) * float(self._from_standard(np.array([sigma / 2]))[0])

    def _from_standard(self, standard: Floats) -> Floats:
        width = self.second - self.first if self.kind == "uniform" else self.second
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.first + width * standard
            return exp(values) if self.kind == "lognormal" else values

    @cached_property
    def _standard_bounds(self) -> tuple[float, float]:
        """`min` and `max` for the underlying standard normal distribution."""
        low, high = self.min, self.max
        if self.kind == "lognormal":
            low = float(log(np.array([low]))[0]) if low > 0 else -math.inf
            high = float(log(np.array([high]))[0]) if high < math.inf else high
        return (low - self.first) / self.second, (high - self.first) / self.second


def _mass(low: float, high: float) -> float:
    """Of the standard normal distribution."""
    return (math.erfc(-high / math.sqrt(2)) - math.erfc(-low / math.sqrt(2))) / 2
