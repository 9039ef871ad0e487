"""Real-time spiking neural networks as LiteX peripherals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from litespike.util.errors import (
    BoardError,
    FitError,
    InputError,
    LiteSpikeError,
    LiteSpikeWarning,
    ToolError,
)
from litespike.util.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from litespike.importing import import_nir
    from litespike.network import Network
    from litespike.results.result import Result
    from litespike.runtime.board import Board, connect
    from litespike.runtime.running import run
    from litespike.sweeping import Trial, sweep

__all__ = [
    "Board",
    "BoardError",
    "FitError",
    "InputError",
    "LiteSpikeError",
    "LiteSpikeWarning",
    "Network",
    "Result",
    "ToolError",
    "Trial",
    "connect",
    "import_nir",
    "run",
    "sweep",
]

# Imported on first use, so that `litespike --help` does not wait for NumPy and LiteX.
_HOMES = {
    "Board": "runtime.board",
    "connect": "runtime.board",
    "import_nir": "importing",
    "Network": "network",
    "Result": "results.result",
    "run": "runtime.running",
    "sweep": "sweeping",
    "Trial": "sweeping",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
