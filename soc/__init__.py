"""Cores as LiteX peripherals."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from litespike.soc.integration import add_litespike

__all__ = ["add_litespike"]


def __getattr__(name: str) -> Any:
    # Late, so that a host which only reads a manifest does not import LiteDRAM.
    if name == "add_litespike":
        from litespike.soc.integration import add_litespike

        return add_litespike
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
