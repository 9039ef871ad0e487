"""Libraries that only an extra installs."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from litespike.util.errors import ToolError


class MissingExtra(ToolError, ImportError):
    """It is an `ImportError` too, for code that tries several simulators."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra has it."""
    package = module.partition(".")[0]
    # Without PyNN, its folder is still there, since it holds `pyNN.litespike`.
    if (found := find_spec(package)) is None or found.origin is None:
        raise MissingExtra(
            f"{purpose} needs {package}, which is not installed; in LiteSpike's folder, run: "
            f"pip install '.[{extra}]'"
        )
    return import_module(module)
