"""The associative memory of Li, Katori and Kohno (2012): 256 DSSN neurons store four pictures."""

from litespike.examples.associative_memory.protocol import cues, files, memory, patterns
from litespike.examples.associative_memory.scores import Recall, recall_of, sweep

__all__ = ["Recall", "cues", "files", "memory", "patterns", "recall_of", "sweep"]
