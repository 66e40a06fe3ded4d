"""A study on its way to the workers, and each worker thread's own copy of its problems."""

import functools
import pickle
import threading
import uuid
import zlib
from dataclasses import dataclass

import cloudpickle

from betafield.errors import ClusterError
from betafield.reliability.problem import Problem
from betafield.reliability.variables.frozen import mend_pickling
from betafield.study.study import Study

# Studies and problems that a thread keeps.
KEPT = 8


@dataclass(frozen=True)
class Job:
    """A pickled study. It travels with every task, so a worker that dies takes nothing with it."""

    pickled: bytes
    #: Set where the same study may give other values in the next run, so that no worker remembers those of this one.
    run: str = ""

    @classmethod
    def of(cls, study: Study) -> "Job":
        mend_pickling()  # a user's function may hold such a distribution
        try:
            pickled = zlib.compress(cloudpickle.dumps(study))
        except Exception as error:
            raise ClusterError(f"the study cannot be sent to workers: {error}") from None
        return cls(pickled, uuid.uuid4().hex if study.model.runs_user_code else "")

    @property
    def study(self) -> Study:
        return _thread.study(self)

    def problem(self, group: int) -> Problem:
        """This thread's problem of ``group``."""
        return _thread.problem(self, group)


def _unpickled(job: Job) -> Study:
    try:
        study: Study = pickle.loads(zlib.decompress(job.pickled))
    except Exception as error:
        raise ClusterError(f"a worker cannot load the study: {error}") from None
    return study


class _Thread(threading.local):
    """Problems hold caches of modes and solvers, so no two threads share one."""

    def __init__(self) -> None:
        self.study = functools.lru_cache(KEPT)(_unpickled)
        self.problem = functools.lru_cache(KEPT)(self._build)

    def _build(self, job: Job, group: int) -> Problem:
        return self.study(job).problem(group)


_thread = _Thread()
