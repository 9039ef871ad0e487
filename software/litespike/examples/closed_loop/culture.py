"""A stand-in for a culture on 8 by 8 electrodes without the corners: `python culture.py ADDRESS`.

Each site excites its neighbours and tires as it fires, so activity comes in waves. It is a toy,
fitted to no recording. It keeps to the board's clock, which on a virtual board is a slow one.
"""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import litespike
from litespike.events import EventStream

PLACES = np.array([(x, y) for x in range(8) for y in range(8) if x % 7 or y % 7])
NEARNESS = np.exp(-((PLACES[:, None] - PLACES) ** 2).sum(2) / 4)


class Culture:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._drive, self._vigour = np.zeros(len(PLACES)), np.ones(len(PLACES))

    def advance(self, stimulated: Sequence[int]) -> NDArray[np.intp]:
        """The electrodes that cross their threshold in the next ms."""
        self._drive += 1.5 * NEARNESS[list(stimulated)].sum(0)
        chance = 0.001 + 0.5 * self._vigour * np.clip(self._drive - 0.3, 0, 1)
        fired = self._random.random(len(PLACES)) < chance
        self._drive = 0.8 * self._drive + 0.45 * NEARNESS @ (fired * self._vigour)
        self._vigour = np.where(fired, 0.3 * self._vigour, self._vigour + (1 - self._vigour) / 150)
        return np.flatnonzero(fired | bool(stimulated))  # the artefact is on them all


def main(address: str) -> None:
    network = litespike.Network.load(Path(__file__).with_name("network.toml"))
    culture, now, stimuli = Culture(network.seed), 0, list[int]()
    with EventStream(address) as board:
        print("The culture is listening.", flush=True)
        while now < (network.duration or float("inf")):
            time.sleep(0.001)
            board.send()  # the answer says where the board's clock stands
            stimuli += board.receive(timeout=0.1)["channel"].tolist()
            while now + 1 <= round(board.step * network.dt, 6):
                board.send(culture.advance(stimuli).tolist())
                now, stimuli = now + 1, []
        print(
            f"The culture ran for {now} ms, and found {board.lost} gap(s) in the board's packets."
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python culture.py HOST[:PORT]")
    try:
        main(sys.argv[1])
    except litespike.LiteSpikeError as error:
        sys.exit(f"The culture has stopped: {error}")
