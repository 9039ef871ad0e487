"""From a `WHERE` to its backend."""

import csv
import os
import re

from litespike.backends.base import Backend
from litespike.backends.driver import Driver
from litespike.backends.gateware import GatewareBackend
from litespike.backends.virtual import VirtualBackend, VirtualOptions
from litespike.cores.errors import InputError, suggest
from litespike.link import Bus, ServerBus, as_bus
from litespike.soc import manifest

Where = object
"""`virtual`, `model`, the `HOST:PORT` of a `litex_server`, or LiteX's `RemoteClient`."""


def open_backend(
    where: Where,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    options: VirtualOptions | None = None,
) -> Backend:
    if isinstance(where, list | tuple):
        if len(where) != 1:
            raise InputError(f"this version runs on one board at a time, got {len(where)}")
        where = where[0]
    if where in ("virtual", "model") and (csr_csv is not None or name != "snn"):
        raise InputError(f"--csr-csv and --name are for a SoC of your own, not for {where!r}")
    if where == "virtual":
        return VirtualBackend(options or VirtualOptions())
    if options and options != VirtualOptions():
        raise InputError("--target, --trace and --transport are for the virtual board alone")
    if where == "model":
        from litespike.backends.model import ModelBackend  # numba is slow to import

        return ModelBackend()

    region = f"{name}_manifest"
    address = manifest.ADDRESS
    if csr_csv is not None:
        address = _region_in(csr_csv, region)
    elif hasattr(where, "mems") and hasattr(where.mems, region):
        address = getattr(where.mems, region).base
    elif name != "snn":
        raise InputError(f"give the SoC's csr.csv to find the core {name!r}")
    bus = _server(where) if isinstance(where, str) else as_bus(where)
    try:
        return GatewareBackend(Driver(bus, address), where if isinstance(where, str) else "board")
    except BaseException:
        bus.close()
        raise


def _server(where: str) -> Bus:
    if found := re.fullmatch(r"([^/:\s]+):([0-9]{1,5})", where):
        return ServerBus(found[1], int(found[2]))
    advice = suggest(where, ["virtual", "model", "HOST:PORT"])
    if "://" in where:
        advice = "start litex_server for that link, and give its HOST:PORT"
    raise InputError(f"cannot run on {where!r}; {advice}")


def _region_in(path: str | os.PathLike[str], region: str) -> int:
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            regions = {
                row[1]: int(row[2], 0) for row in csv.reader(file) if row[:1] == ["memory_region"]
            }
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path}: this is not a csr.csv that LiteX wrote") from None
    if region not in regions:
        known = [name for name in regions if name.endswith("_manifest")]
        raise InputError(f"{path}: there is no region {region!r}; {suggest(region, known)}")
    return regions[region]
