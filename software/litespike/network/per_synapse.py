"""A projection's weights, delays and other values for each synapse, drawn on first use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from litespike.cores.ir.models import Floats, Receptor
from litespike.network.connectors import Rule
from litespike.network.distributions import Distribution
from litespike.network.draws import Stream
from litespike.network.values import freeze
from litespike.util.errors import InputError


@dataclass(frozen=True, eq=False)
class Drawn:
    """Draws from the stream `key`, times `scale`, then raised to `floor`."""

    distribution: Distribution
    key: int
    place: str
    scale: float = 1.0
    floor: float | None = None
    receptor: Receptor | None = None  # whose sign they must have

    def draw(self, count: int) -> Floats:
        values = self.distribution.draw(Stream(self.key), count)
        if self.scale != 1:
            values *= self.scale
        if self.floor is not None:
            np.maximum(values, self.floor, out=values)
        if (receptor := self.receptor) and (wrong := values * receptor.sign < 0).any():
            index = int(wrong.argmax())
            bound = "min" if receptor.sign * self.scale > 0 else "max"
            raise InputError(
                f"{self.place}: {sign_rule(receptor)}, and the draw for synapse {index} is "
                f"{values[index]:.6g}; add {bound} = 0 to the distribution"
            )
        return values


def sign_rule(receptor: Receptor) -> str:
    sign = "negative" if receptor.sign > 0 else "positive"
    return f"must not be {sign} for the receptor {receptor.name!r}"


@dataclass(frozen=True, eq=False)
class PerSynapse:
    """A value for each synapse of `rule`."""

    rule: Rule
    given: float | Floats | Drawn

    @cached_property
    def array(self) -> Floats:
        given = self.given
        if isinstance(given, Drawn):
            given = given.draw(self.rule.count)
        values = given if isinstance(given, np.ndarray) else np.broadcast_to(given, self.rule.count)
        freeze(values)
        return values
