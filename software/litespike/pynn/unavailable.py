"""What PyNN has and LiteSpike lacks."""

from collections.abc import Collection
from typing import Any

from pyNN import errors, standardmodels
from pyNN.standardmodels import cells, electrodes, ion_channels, receptors, synapses


class Unavailable(errors.NoModelAvailableError, NotImplementedError):
    """PyNN's backends raise one or the other of these, so a script may catch either."""


def placeholders(but: Collection[str]) -> dict[str, type]:
    """A class that raises `Unavailable` for each standard model not named in `but`."""
    found: dict[str, type] = {}
    for module in (cells, electrodes, ion_channels, receptors, synapses):
        defined = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type)
            and issubclass(value, standardmodels.StandardModelType)
            and value.__module__ == module.__name__
        ]
        ours = ", ".join(name for name in defined if name in but)
        advice = f"it has {ours}" if ours else "its cells have no compartments"
        found |= {name: _placeholder(name, advice) for name in defined if name not in but}
    return found


def _placeholder(name: str, advice: str) -> type:
    def refuse(*arguments: Any, **keys: Any) -> None:
        raise Unavailable(f"{name} is not available in LiteSpike; {advice}")

    return type(name, (standardmodels.ModelNotAvailable,), {"__init__": refuse})
