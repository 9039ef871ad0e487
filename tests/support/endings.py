"""What must hold of a run's folder however the run has ended, and a disk that loses power."""

import json
import os
import stat
import threading
import tomllib
from pathlib import Path

import numpy as np

from litespike import Network, Result
from litespike.examples import stdp
from support.runs import on_model


def learner(duration=200):
    document = tomllib.loads(stdp.files()["network.toml"].decode())
    return Network.from_dict(document | {"duration": duration})


def assert_describes_its_files(folder, network):
    """Its tables are those of a run of just `steps`. Returns `run.json`."""
    info, found = json.loads((folder / "run.json").read_text()), Result.load(folder)
    expected = on_model(network, duration=round(info["steps"] * network.dt, 6))
    np.testing.assert_array_equal(found.spikes, expected.spikes)
    np.testing.assert_array_equal(found.trace_times, expected.trace_times)
    assert info["spikes"] == len(found.spikes)
    if "rows" not in info:
        assert (folder / "spikes.csv").read_text().count("\n") == 1 + info["spikes"]
        assert (folder / "traces.csv").read_text().endswith("\n")
    return info


def assert_has_learned(folder):
    found = Result.load(folder)
    step = found.info.get("weights_step", found.info["steps"])
    expected = on_model(found.network, duration=round(step * found.network.dt, 6))
    np.testing.assert_array_equal(found.weights["plastic"], expected.weights["plastic"])
    assert found.weights["plastic"]["weight"].tolist() != [20, 20]


class Disk:
    """Stands in for `os.fsync`, and notes what a loss of power could leave of `root`.

    Attributes:
        images: two for each moment, as relative paths and contents. One has only the names and the
                bytes that were synced. The other has all names, and zeros for the other bytes.
    """

    def __init__(self, root):
        self._root, self._synced, self._held, self.images = root, {}, {}, []
        self._turn = threading.Lock()
        for path in root, *root.rglob("*"):
            self._keep(self._open(path))

    def fsync(self, descriptor):
        with self._turn:
            self.look()
            self._keep(descriptor)
            self.look()

    def look(self):
        everything = {
            path.relative_to(self._root): self._synced.get(path.stat().st_ino, b"").ljust(
                size, b"\0"
            )
            for path in self._root.rglob("*")
            if path.is_file() and (size := path.stat().st_size) >= 0
        }
        for image in dict(self._walk(self._root.stat().st_ino, Path())), everything:
            if image not in self.images:
                self.images.append(image)

    def least(self):
        """All that is sure to outlast a loss of power now."""
        return dict(self._walk(self._root.stat().st_ino, Path()))

    def close(self):
        for descriptor in self._held.values():
            os.close(descriptor)

    def _open(self, path, **keys):
        """It stays open, so that no other file gets its number."""
        number = os.stat(path, **keys).st_ino
        if number not in self._held:
            self._held[number] = os.open(path, os.O_RDONLY, **keys)
        return self._held[number]

    def _keep(self, descriptor):
        details = os.fstat(descriptor)
        if details.st_ino not in self._held:
            self._held[details.st_ino] = os.dup(descriptor)
        if not stat.S_ISDIR(details.st_mode):
            self._synced[details.st_ino] = os.pread(descriptor, details.st_size, 0)
        elif details.st_ino in {x.stat().st_ino for x in (self._root, *self._root.rglob("*"))}:
            names = os.listdir(descriptor)
            self._synced[details.st_ino] = {
                name: os.fstat(self._open(name, dir_fd=descriptor)) for name in names
            }

    def _walk(self, number, at):
        for name, details in self._synced.get(number, {}).items():
            if stat.S_ISDIR(details.st_mode):
                yield from self._walk(details.st_ino, at / name)
            else:
                yield at / name, self._synced.get(details.st_ino, b"")


def restore(image, root):
    for name, content in image.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root
