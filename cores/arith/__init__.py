"""Fixed-point arithmetic, written once for both the gateware and the software model."""

from litespike.cores.arith.fixed import Format, Value, where
from litespike.cores.arith.function import Function

__all__ = ["Format", "Function", "Value", "where"]
