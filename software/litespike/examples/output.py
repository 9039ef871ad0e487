"""What the examples' own commands share."""

from collections.abc import Iterator
from contextlib import contextmanager

from litespike.cores.errors import InputError


@contextmanager
def writing() -> Iterator[None]:
    """Report a file that cannot be written as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
