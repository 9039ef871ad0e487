"""From a `WHERE` to its backend."""

import csv
import os
from collections.abc import Sequence
from contextlib import ExitStack

from litespike.backends.base import Backend
from litespike.backends.driver.driver import Driver
from litespike.backends.gateware import GatewareBackend
from litespike.backends.ring.backend import RingBackend
from litespike.backends.ring.virtual import VirtualRing
from litespike.backends.virtual import VirtualBackend, VirtualOptions
from litespike.soc import manifest
from litespike.transport import Bus, as_bus
from litespike.transport.opening import open_link, protect
from litespike.util.errors import InputError, suggest

Where = object
"""`virtual`, `model`, a form of `link.opening.FORMS`, or LiteX's `RemoteClient`.

A list of boards is a ring.
"""
_Path = str | os.PathLike[str]


def open_backend(
    where: Where,
    csr_csv: _Path | None = None,
    name: str = "snn",
    options: VirtualOptions | None = None,
    take_over: bool = False,
) -> Backend:
    if isinstance(where, list | tuple):
        if len(where) != 1:
            check_options(where, csr_csv, name, options)
            with ExitStack() as stack:
                drivers = open_drivers(where, csr_csv, name, stack)
                for driver in drivers.values():
                    driver.check_booted()
                ring = RingBackend(drivers, take_over)
                stack.pop_all()
            return ring
        where = where[0]
    check_options(where, csr_csv, name, options)
    if where == "virtual":
        options = options or VirtualOptions()
        return VirtualRing(options) if options.boards > 1 else VirtualBackend(options)
    if where == "model":
        from litespike.backends.model import ModelBackend  # numba is slow to import

        return ModelBackend()
    driver = open_driver(where, csr_csv, name)
    try:
        driver.check_booted()
    except BaseException:
        driver.bus.close()
        raise
    return GatewareBackend(driver, where if isinstance(where, str) else "board", take_over)


def check_options(
    where: Where, csr_csv: _Path | None, name: str, options: VirtualOptions | None
) -> None:
    if where in ("virtual", "model") and (csr_csv is not None or name != "snn"):
        raise InputError(f"--csr-csv and --name are for a SoC of your own, not for {where!r}")
    if where != "virtual" and options and options != VirtualOptions():
        raise InputError(
            "--boards, --target, --trace, --transport and --fault are for the virtual board alone"
        )


def check_ring(boards: Sequence[Where]) -> None:
    if not boards:
        raise InputError("the list of boards is empty")
    if any(where in ("virtual", "model") for where in boards):
        raise InputError("a ring takes the address of each board; for a virtual one, give --boards")
    if twice := [where for where in boards if boards.count(where) > 1]:
        raise InputError(f"{twice[0]} is given twice")


def open_drivers(
    boards: Sequence[Where], csr_csv: _Path | None, name: str, stack: ExitStack
) -> dict[str, Driver]:
    """Reach the boards of a ring, until `stack` closes."""
    check_ring(boards)
    drivers = {}
    for at, where in enumerate(boards):
        label = where if isinstance(where, str) else f"board {at}"
        drivers[label] = open_driver(where, csr_csv, name)
        stack.callback(drivers[label].bus.close)
    return drivers


def open_driver(where: Where, csr_csv: _Path | None = None, name: str = "snn") -> Driver:
    """Reach a board's core. Nothing is written."""
    if where in ("virtual", "model"):
        raise InputError(f"this needs a link to a running board, and {where!r} is none")
    region, source, places = f"{name}_manifest", csr_csv, dict[str, int]()
    if csr_csv is not None:
        places = _places_in(csr_csv, region)
    elif hasattr(where, "mems") and hasattr(where.mems, region):
        source, places = "the client's csr.csv", {region: getattr(where.mems, region).base}
        places |= {key: register.addr for key, register in vars(where)["regs"].d.items()}
    elif name != "snn":
        raise InputError(f"give the SoC's csr.csv to find the core {name!r}")
    bus: Bus = open_link(where, ("virtual", "model")) if isinstance(where, str) else as_bus(where)
    try:
        address = places.get(region, manifest.ADDRESS)
        driver = Driver(*protect(bus, address))
        for key, (actual, _) in driver.manifest.registers.items():
            if (listed := places.get(f"{name}_{key}", actual)) != actual:
                raise manifest.BadManifest(
                    f"{source} does not match the board: it has {name}_{key} at {listed:#x}, and "
                    f"the board at {actual:#x}. Use the one built with the loaded bitstream"
                )
        return driver
    except BaseException:
        bus.close()
        raise


def _places_in(path: _Path, region: str) -> dict[str, int]:
    """The addresses of its regions and registers."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = [r for r in csv.reader(file) if r[:1] in (["memory_region"], ["csr_register"])]
            places = {row[1]: int(row[2], 0) for row in rows}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path}: this is not a csr.csv that LiteX wrote") from None
    if region not in places:
        known = [name for name in places if name.endswith("_manifest")]
        raise InputError(f"{path}: there is no region {region!r}; {suggest(region, known)}")
    return places
