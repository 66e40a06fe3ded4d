"""Which cluster a run should use. This module is light, so that commands can name one before Dask loads."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Cluster:
    """A user's ``client``, else a ``scheduler`` address, else Dask's configured one, else an embedded cluster.

    ``workers`` and ``threads`` (a worker) size the embedded one. ``wait`` is how many seconds the scheduler
    and the first worker may take to appear.
    """

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    threads: int | None = None
    wait: float = 30.0
