"""Names, colours and room for populations, so that any number of them can be told apart."""

import colorsys
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from litespike.cores.ir.models import Floats

LONGEST_NAME = 40
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
_LIGHTNESS, _BRIGHTEST = (0.25, 0.58, 0.41), 0.6
_LEAST_SHARE, _ALL_LEAST = 0.1, 0.85


def colours(count: int) -> list[str]:
    """Beyond the palette, even steps of hue and three of lightness, in a shuffled order."""
    if count <= len(_PALETTE):
        return list(_PALETTE[:count])
    stride = next(n for n in range(round(0.38 * count), count) if math.gcd(n, count) == 1)
    order = (n * stride % count for n in range(count))
    hues = [colorsys.hls_to_rgb(0.58 + n / count, _LIGHTNESS[n % 3], 0.75) for n in order]
    # Light greens and yellows would not show on white.
    shades = [np.array(x) * min(_BRIGHTEST / colorsys.rgb_to_yiq(*x)[0], 1) for x in hues]
    return ["#" + bytes(round(255 * x) for x in shade).hex() for shade in shades]


def shares(sizes: Iterable[int]) -> Floats:
    """Each population's part of a raster's height: by size, but with room for its name."""
    weights = np.array(list(sizes), np.float64)
    least = min(_LEAST_SHARE, _ALL_LEAST / max(len(weights), 1))
    small = np.zeros(len(weights), bool)
    while len(weights):
        parts = weights * (1 - least * small.sum()) / weights[~small].sum()
        if not (parts[~small] < least).any():
            return np.where(small, least, parts)
        small |= parts < least
    return weights


def short_names(names: Sequence[str], most: int = LONGEST_NAME) -> list[str]:
    """Cuts are marked with an ellipsis, and names that differ still do."""
    shown = [_cut(name, most) for name in names]
    alike: dict[str, list[int]] = {}
    for at, text in enumerate(shown):
        alike.setdefault(text, []).append(at)
    for places in (x for x in alike.values() if len(x) > 1):
        letters = zip_longest(*(names[at] for at in places))
        differ = next((n for n, column in enumerate(letters) if len(set(column)) > 1), 0)
        for at in places:  # show where they part
            shown[at] = "…" + _cut(names[at][max(differ - most // 4, 0) :], most - 1)
    counts = Counter(shown)
    return [f"{text} #{at + 1}" if counts[text] > 1 else text for at, text in enumerate(shown)]


def _cut(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"
