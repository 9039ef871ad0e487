"""Reading users' files as bytes, or as text in any common encoding."""

import stat
from pathlib import Path

import chardet

from litespike.util.errors import InputError, suggest

MAX_BYTES = 4 << 30
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")


def read_bytes(path: Path, place: str, count: int = -1) -> bytes:
    """The whole file, or its first `count` bytes."""
    try:
        status = path.stat()
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            cause: object = "it is a device, and not a file"
        elif count < 0 and status.st_size > MAX_BYTES:
            cause = f"its {status.st_size:,} bytes are over the limit of {MAX_BYTES >> 30} GiB"
        else:
            with path.open("rb") as file:
                return file.read(count)
    except MemoryError:
        cause = "it does not fit in this machine's memory"
    except FileNotFoundError:
        names = sorted(near.name for near in path.parent.glob("*"))
        hint = suggest(path.name, names)
        hint = f"; {hint}" if hint.endswith("?") else ""
        raise InputError(f"{place}: no such file{hint}") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
    raise InputError(f"{place}: cannot be read: {cause}")


def encoding_of(data: bytes) -> str | None:
    body = data.rstrip(b"\x1a")  # DOS ends a text with this control character
    return chardet.detect(body, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]


def decode(data: bytes, place: str) -> str:
    """The text of a file, with every line ending in a bare newline."""
    encoding = encoding_of(data)
    if not encoding or "\0" in (text := data.decode(encoding, errors="replace")):
        raise InputError(f"{place}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")
