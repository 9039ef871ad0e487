"""The distributions that a parameter, a weight or a delay can be drawn from."""

from dataclasses import dataclass

from litespike.cores.models import Floats
from litespike.network.draws import NORMAL_REACH, Stream

FORMS = {"uniform": "[low, high]", "normal": "[mean, sd]"}


@dataclass(frozen=True)
class Distribution:
    """`first` and `second` are the pair of `FORMS`."""

    kind: str
    first: float
    second: float

    @property
    def bounds(self) -> tuple[float, float]:
        """No draw lies outside these."""
        if self.kind == "uniform":
            return self.first, self.first + (self.second - self.first)
        return self.first - NORMAL_REACH * self.second, self.first + NORMAL_REACH * self.second

    def draw(self, stream: Stream, count: int) -> Floats:
        if self.kind == "uniform":
            return self.first + (self.second - self.first) * stream.uniform(count)
        return self.first + self.second * stream.normal(count)
