"""Cores as LiteX peripherals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from litespike.soc.bridges.acknowledged import add_courier
    from litespike.soc.integration import add_litespike

__all__ = ["add_courier", "add_litespike"]
_HOMES = {"add_courier": "bridges.acknowledged", "add_litespike": "integration"}


def __getattr__(name: str) -> Any:
    # Late, so that a host which only reads a manifest does not import LiteDRAM.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
