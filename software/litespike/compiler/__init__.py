"""From a network to integers. Everything is rounded here, once, and by the network alone."""

from litespike.compiler.compiled import Compiled, compile_network

__all__ = ["Compiled", "compile_network"]
