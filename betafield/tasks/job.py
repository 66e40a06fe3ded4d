"""A study on its way to the workers, and each worker thread's own copy of its problems."""

import functools
import hashlib
import pickle
import threading
import zlib
from dataclasses import dataclass
from typing import Any

import cloudpickle

from betafield.errors import ClusterError
from betafield.reliability.problem import Problem
from betafield.study.study import Study

# Problems that a thread keeps, with their caches of modes.
KEPT = 8

_thread = threading.local()


@dataclass(frozen=True)
class Job:
    """A pickled study. It travels with every task, so a worker that dies takes nothing with it."""

    key: str
    pickled: bytes

    @classmethod
    def of(cls, study: Study) -> "Job":
        try:
            pickled = zlib.compress(cloudpickle.dumps(study))
        except Exception as error:
            raise ClusterError(f"the study cannot be sent to workers: {error}") from None
        return cls(hashlib.sha256(pickled).hexdigest(), pickled)

    def _opened(self) -> Any:
        if getattr(_thread, "key", None) != self.key:
            try:
                _thread.study = pickle.loads(zlib.decompress(self.pickled))
            except Exception as error:
                raise ClusterError(f"a worker cannot load the study: {error}") from None
            _thread.problem = functools.lru_cache(KEPT)(_thread.study.problem)
            _thread.key = self.key
        return _thread

    @property
    def study(self) -> Study:
        study: Study = self._opened().study
        return study

    def problem(self, group: int) -> Problem:
        """This thread's problem of ``group``."""
        problem: Problem = self._opened().problem(group)
        return problem
