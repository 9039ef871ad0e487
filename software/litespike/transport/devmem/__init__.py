"""A Zynq's FPGA from its own ARM, through /dev/mem."""

from litespike.transport.devmem.link import DevmemLink

__all__ = ["DevmemLink"]
