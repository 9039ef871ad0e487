"""A rough placement, in which wires pull cells together and cells repel as electric charges do.

The method is that of ePlace (Lu et al., 2015). Blocks do not repel: they are drawn to the sites
that suit them all best together, so that neighbours stay neighbours.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import linear_sum_assignment

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_PER_TILE = 8  # LUTs, and flip-flops
_DENSITY = 0.7  # as nextpnr's static placer fills a device
_FILLER = 4.0  # the area of each of the cells that stand for empty room
_STEPS, _GROWTH, _FIRST_PUSH = 600, 1.01, 0.004
_BLOCK_PULL = 0.3


@dataclass(frozen=True)
class Problem:
    """Places are columns of (x, y), in tiles."""

    areas: Floats  # a row for each kind of logic, a column for each cell
    pins: Ints  # the cells of each net in turn
    starts: Ints  # of each net in `pins`
    fixed: Ints
    fixed_at: Floats
    blocks: list[tuple[Ints, Floats]]  # cells of one kind, and the places of their sites
    tiles: Ints  # that hold logic


def spread(problem: Problem, seed: int) -> tuple[Floats, list[Ints]]:
    """Each cell's place, and for each kind of block the sites that its cells take."""
    rng, cells = np.random.default_rng(seed), problem.areas.shape[1]
    size = problem.tiles.max(1, keepdims=True) + 2
    areas = _with_fillers(problem)
    places = rng.uniform(1, size - 1, (2, areas.shape[1]))
    places[:, :cells] = size / 2 + rng.normal(0, 1, (2, cells))
    places[:, problem.fixed] = problem.fixed_at
    fields = [_Field(problem.tiles, size, area) for area in areas]
    degree = np.bincount(problem.pins, minlength=areas.shape[1])
    speed = np.zeros_like(places)
    for step in range(_STEPS):
        push = _FIRST_PUSH * _GROWTH**step
        smoothing = 1 + 7 * (1 - step / _STEPS) ** 2
        slope = _wire_slope(problem, places, smoothing)
        stiffness = degree / smoothing + push * areas.sum(0) + 1e-9
        for field in fields:
            slope[:, field.cells] += push * field.slope(places)
        if step % 5 == 0:
            chosen = _choose(problem, places)
        for (blocks, sites), taken in zip(problem.blocks, chosen, strict=True):
            pull = _BLOCK_PULL * push * degree[blocks]
            slope[:, blocks] += pull * (places[:, blocks] - sites[:, taken])
            stiffness[blocks] += pull
        speed = 0.9 * speed - 0.5 * slope / stiffness
        places = np.clip(places + np.clip(speed, -2, 2), 0, size - 1)
        places[:, problem.fixed] = problem.fixed_at
    for (blocks, sites), taken in zip(problem.blocks, chosen, strict=True):
        places[:, blocks] = sites[:, taken]
    return places[:, :cells], chosen


def wire_demand(problem: Problem, places: Floats) -> Floats:
    """The wires that cross each tile along x and along y, if each net fills its box evenly."""
    at = np.rint(places).astype(int)[:, problem.pins]
    low, high = (f.reduceat(at, problem.starts, 1) for f in (np.minimum, np.maximum))
    demand = np.zeros((2, *(high.max(1) + 2)))
    for layer, share in zip(demand, (high - low) / (high - low + 1).prod(0), strict=True):
        for x, x_sign in (low[0], 1), (high[0] + 1, -1):
            for y, y_sign in (low[1], 1), (high[1] + 1, -1):
                np.add.at(layer, (x, y), x_sign * y_sign * share)
    return demand.cumsum(1).cumsum(2)


def _with_fillers(problem: Problem) -> Floats:
    room = _DENSITY * _PER_TILE * problem.tiles.shape[1]
    counts = (np.maximum(room - problem.areas.sum(1), 0) // _FILLER).astype(int)
    return np.hstack([problem.areas, _FILLER * np.repeat(np.eye(len(counts)), counts, 1)])


def _wire_slope(problem: Problem, places: Floats, smoothing: float) -> Floats:
    """Of the nets' width plus height, with smooth maxima."""
    sizes, slope = np.diff(problem.starts, append=len(problem.pins)), np.zeros_like(places)
    for axis, along in enumerate(places):
        rising = np.exp(along / smoothing)[problem.pins]
        ends = [
            x / np.repeat(np.add.reduceat(x, problem.starts), sizes) for x in (rising, 1 / rising)
        ]
        slope[axis] = np.bincount(problem.pins, ends[0] - ends[1], len(along))
    return slope


def _choose(problem: Problem, places: Floats) -> list[Ints]:
    return [
        linear_sum_assignment(((places[:, blocks, None] - sites[:, None]) ** 2).sum(0))[1]
        for blocks, sites in problem.blocks
    ]


class _Field:
    """The repulsion among the cells of one kind of logic."""

    def __init__(self, tiles: Ints, size: Ints, area: Floats) -> None:
        self.cells = np.flatnonzero(area)
        self._area, self._shape = area[self.cells], (int(size[0, 0]) + 1, int(size[1, 0]) + 1)
        self._room = np.zeros(self._shape)
        self._room[tiles[0], tiles[1]] = self._area.sum() / tiles.shape[1]
        x, y = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in self._shape)
        self._waves = x[:, None] + y
        self._waves[0, 0] = np.inf

    def slope(self, places: Floats) -> Floats:
        at = places[:, self.cells]
        corner = at.astype(int)
        (dx, dy), rows = at - corner, self._shape[1]
        bins = corner[0] * rows + corner[1] + np.array([[0], [1], [rows], [rows + 1]])
        shares = self._area * np.array([(1 - dx) * (1 - dy), (1 - dx) * dy, dx * (1 - dy), dx * dy])
        charge = np.bincount(bins.ravel(), shares.ravel(), self._room.size).reshape(self._shape)
        potential = fft.idctn(fft.dctn(charge - self._room) / self._waves) / _PER_TILE
        return np.array([(x.ravel()[bins] * shares).sum(0) for x in np.gradient(potential)])
