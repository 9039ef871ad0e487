"""Arrays in the formats of NumPy, SciPy, MATLAB and Matrix Market. Nothing is unpickled."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from litespike.network.formats.files import read_bytes
from litespike.util.errors import InputError


def read_arrays(path: Path, place: str) -> dict[str, Any] | None:
    """A file's arrays by name, which may be sparse; None if it is none of these formats."""
    start, suffix = read_bytes(path, place, 16), path.suffix.lower()
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        read, what = _numpy, "an array of numbers from numpy.save"
    elif suffix == ".npz":
        read, what = _archive, "an archive of arrays from numpy.savez or scipy.sparse.save_npz"
    elif start.startswith(b"MATLAB 7.3"):
        raise InputError(f"{place}: has MATLAB's format 7.3; save it with the option -v7")
    elif start.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0" in start):
        read, what = _matlab, "a readable MATLAB file"
    elif start.startswith(b"%%MatrixMarket"):
        read, what = _market, "a readable Matrix Market file"
    else:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # of SciPy's coming defaults
            return read(path)
    except MemoryError:
        raise
    except Exception as error:  # these readers have no error class for a damaged file
        raise InputError(f"{place}: not {what}: {error}") from None


def _numpy(path: Path) -> dict[str, Any]:
    # Mapped, so that a wrong shape is refused before anything is read.
    return {path.stem: np.lib.format.open_memmap(path, mode="r")}


def _archive(path: Path) -> dict[str, Any]:
    from scipy import sparse

    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        if not {"format", "shape", "data"} <= set(archive):
            return dict(archive)
    return {path.stem: _checked(sparse.load_npz(path))}


def _matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        return {name: _checked(x) for name, x in loadmat(file).items() if name[:2] != "__"}


def _market(path: Path) -> dict[str, Any]:
    from scipy.io import mmread

    return {path.stem: mmread(path)}


def _checked(array: Any) -> Any:
    """SciPy trusts a sparse array's indices unless it is asked not to."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array
