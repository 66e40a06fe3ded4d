"""Which cluster a run should use. This module is light, so that commands can name one before Dask loads."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from betafield.errors import ClusterError


@dataclass(frozen=True)
class Cluster:
    """A user's ``client``, else a ``scheduler`` address, else Dask's configured one, else an embedded cluster.

    ``workers`` and ``threads`` (a worker) size the embedded one. ``wait`` is how many seconds the scheduler,
    the first worker and a remote store may take to appear. ``allow_commands`` lets a study start programs there.
    """

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    threads: int | None = None
    wait: float = 30.0
    allow_commands: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.wait, Real) and 0 < self.wait < math.inf):
            raise ClusterError(f"wait must be a number of seconds above zero, not {self.wait!r}")
