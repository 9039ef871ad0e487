"""Networks from NIR, the Neuromorphic Intermediate Representation. See docs/nir.md."""

from litespike.importing.network import import_nir

__all__ = ["import_nir"]
