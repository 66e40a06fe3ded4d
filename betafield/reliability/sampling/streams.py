"""Independent streams of random numbers, one for each seed, purpose and block."""

import zlib

import numpy as np

from betafield.arrays import Floats


class Stream:
    """The random numbers of one block. They depend on these three arguments and the sizes asked for, nothing else.

    NumPy's ``SeedSequence`` hashes the arguments into a starting point for each lane, on a cycle of 2^256 - 1 words.
    """

    def __init__(self, seed: int, purpose: str, block: int) -> None:
        from betafield.reliability.sampling import generator  # Numba loads only once something is drawn

        self._generator = generator
        sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), block))
        self.state = sequence.generate_state(6 * generator.LANES, np.uint64).reshape(6, generator.LANES)

    def fill(self, out: Floats) -> None:
        """Overwrite the C-contiguous ``out`` with standard normals."""
        if out.dtype != np.float64 or not out.flags.c_contiguous:
            raise ValueError("a stream fills only C-contiguous arrays of float64")
        self._generator.fill_normals(self.state, out.reshape(-1))

    def normals(self, variables: int, samples: int) -> Floats:
        """A new array of shape (variables, samples)."""
        out = np.empty((variables, samples))
        self.fill(out)
        return out

    def uniforms(self, samples: int) -> Floats:
        """A new vector of numbers strictly between 0 and 1."""
        out = np.empty(samples)
        self._generator.fill_uniforms(self.state, out)
        return out
