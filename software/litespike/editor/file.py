"""The one file that the editor writes. It keeps its encoding, line ends and permissions."""

import codecs
import hashlib
import os
import shutil
import threading
from pathlib import Path

from litespike.network.formats.files import decode, encoding_of, read_bytes
from litespike.util.errors import InputError
from litespike.util.files import replacing

LONGEST = 1 << 22  # bytes; a page cannot show more


class Changed(InputError):
    """Another program has written the file since it was read."""


class NetworkFile:
    """It need not exist. A version names its content, and is empty if there is none."""

    def __init__(self, path: Path) -> None:
        self.path, self._turn = path, threading.Lock()

    def read(self) -> tuple[str, str]:
        """Its text and its version."""
        data = self._bytes()
        return self._text(data), _version(data)

    def save(self, text: str, version: str) -> str:
        """In place of that `version`. Returns the new one."""
        with self._turn:
            old = self._bytes()
            if old is not None and text == self._text(old):
                return _version(old)
            if old is not None and version != _version(old):
                raise Changed(f"{self.path}: has changed on the disk since it was read")
            target, new = self.path.resolve(), _encoded(text, old or b"")
            if old is not None and not os.access(target, os.W_OK):
                raise InputError(f"{self.path}: is read-only")
            with replacing(target) as draft:
                draft.write_bytes(new)
                if old is not None:
                    shutil.copymode(target, draft)
            return _version(new)

    def _bytes(self) -> bytes | None:
        if not os.path.exists(self.path):
            return None
        if len(data := read_bytes(self.path, str(self.path), LONGEST + 1)) > LONGEST:
            raise InputError(
                f"{self.path}: has over {LONGEST >> 20} MiB, which is too much for the editor; "
                "move its long lists to tables' files"
            )
        return data

    def _text(self, data: bytes | None) -> str:
        return decode(data, str(self.path)) if data else ""


def _version(data: bytes | None) -> str:
    return "" if data is None else hashlib.sha256(data).hexdigest()


def _encoded(text: str, old: bytes) -> bytes:
    """As `old` is, or in UTF-8 if that would not read back the same."""
    encoding = (old and not old.isascii() and encoding_of(old)) or "utf-8"
    if old.startswith(codecs.BOM_UTF16_BE):
        encoding, mark = "utf-16-be", codecs.BOM_UTF16_BE
    else:
        mark = b""
    lines = text.replace("\n", "\r\n") if "\r\n" in old.decode(encoding, "replace") else text
    try:
        if decode(data := mark + lines.encode(encoding), "") == text:
            return data
    except ValueError:
        pass
    return lines.encode()
