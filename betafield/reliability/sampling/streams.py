"""Independent streams of standard normals, one for each seed, purpose and block."""

import zlib

import numpy as np

from betafield.arrays import Floats


class Stream:
    """The random numbers of one block. They depend on these three arguments and on nothing else."""

    def __init__(self, seed: int, purpose: str, block: int) -> None:
        self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), block)))

    def fill(self, out: Floats) -> None:
        """Overwrite the C-contiguous ``out`` with standard normals."""
        self._generator.standard_normal(out=out)

    def normals(self, variables: int, samples: int) -> Floats:
        """A new array of shape (variables, samples)."""
        out = np.empty((variables, samples))
        self.fill(out)
        return out
