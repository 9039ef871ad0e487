"""Many runs of one network, over parameters and seeds. See docs/analysis.md."""

from litespike.sweeping.sweep import Trial, sweep

__all__ = ["Trial", "sweep"]
