"""Steps as times in ms, computed in decimal so that a long run's times do not drift."""

from decimal import Decimal

import numpy as np

from litespike.cores.ir.models import Floats, Ints


def texts(steps: Ints, dt: float) -> list[str]:
    tick, places = _decimal(dt)
    unique, which = np.unique(steps, return_inverse=True)
    digits = (str(step * tick).zfill(places + 1) for step in unique.tolist())
    spelled = [f"{text[:-places]}.{text[-places:].rstrip('0') or '0'}" for text in digits]
    return [spelled[at] for at in which.tolist()]


def values(steps: Ints, dt: float) -> Floats:
    """The floats nearest to `texts`."""
    tick, places = _decimal(dt)
    if max(int(steps.max(initial=1)) * tick, 10**places) < 1 << 53:
        return np.asarray(steps * tick / 10**places, np.float64)
    return np.array(texts(steps, dt), np.float64)


def value(step: int, dt: float) -> float:
    return float(texts(np.array([step]), dt)[0])


def _decimal(dt: float) -> tuple[int, int]:
    """`dt` as a whole number, and the decimal places by which that is shifted."""
    exact = Decimal(repr(dt))
    places = max(-int(exact.as_tuple().exponent), 1)
    return int(exact.scaleb(places)), places
