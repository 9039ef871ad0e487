"""`devmem://` as a Bus."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from litespike.transport.bus import Words, as_words
from litespike.transport.devmem.server import Refusal, Zynq
from litespike.util.errors import BoardError


class DevmemLink:
    """`attach` comes before any transfer."""

    def __init__(self, path: str) -> None:
        with _as_board_error():
            self._zynq = Zynq(path)

    def attach(self, manifest: int) -> None:
        with _as_board_error():
            self._zynq.attach(manifest)

    def read(self, address: int, count: int = 1) -> Words:
        with _as_board_error():
            return np.array(self._zynq.read(address, count), np.uint32)

    def write(self, address: int, words: ArrayLike) -> None:
        with _as_board_error():
            self._zynq.write(address, as_words(words).tolist())

    def close(self) -> None:
        self._zynq.close()


@contextmanager
def _as_board_error() -> Iterator[None]:
    try:
        yield
    except Refusal as error:
        raise BoardError(str(error)) from None
