"""What the host's processor offers a simulator."""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path


def processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def vector_flags() -> tuple[str, ...]:
    """GCC's and Clang's options to run parallel pipelines as vectors, where that pays.

    Not `-march=native`: a cluster's nodes share a cache, and these make only two kinds of build.
    """
    with suppress(OSError):
        if re.search(r"\bavx2\b", Path("/proc/cpuinfo").read_text(encoding="utf-8")):
            return "-mavx2", "-ftree-slp-vectorize", "-fstrict-aliasing"
    return ()
