"""The ranges of a core's build parameters."""

from litespike.cores.base.contract import Core
from litespike.cores.lib.logic import power_of_two
from litespike.util.errors import TooLarge


def check_ranges(shape: object, **ranges: tuple[int, int]) -> None:
    """Raise `TooLarge` for one above its range, so that sizing can pass over that design."""
    for name, (low, high) in ranges.items():
        if not low <= (value := getattr(shape, name)) <= high:
            kind = TooLarge if value > high else ValueError
            raise kind(f"{name} must be {low:,} to {high:,}, got {value:,}")


def check_power(shape: object, name: str, low: int, high: int) -> None:
    if not low <= (value := getattr(shape, name)) <= high or value != power_of_two(value):
        raise ValueError(f"{name} must be a power of two, {low} to {high}, got {value}")


def check_model(core: Core) -> None:
    if not all(name in core.models for name in core.model.split("+")):
        raise ValueError(f"model must be one of {list(core.models)}, got {core.model!r}")
