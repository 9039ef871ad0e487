"""Fixed-point arithmetic, written once for both the gateware and the software model."""

from litespike.cores.arith.cordic import divide, exp
from litespike.cores.arith.fixed import Format, Value, maximum, where
from litespike.cores.arith.function import Function

__all__ = ["Format", "Function", "Value", "divide", "exp", "maximum", "where"]
