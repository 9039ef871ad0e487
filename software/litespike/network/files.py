"""Reading users' files, whatever saved them."""

import codecs
import stat
from pathlib import Path

from litespike.cores.errors import InputError, suggest

MAX_BYTES = 4 << 30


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


def decode(data: bytes, place: str) -> str:
    """The text of a file, with every line ending in a bare newline."""
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{place}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")
