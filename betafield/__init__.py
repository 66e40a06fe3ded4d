"""Structural reliability from one study file, on a laptop or a cluster.

The names in ``__all__`` are the public API. They load on first use, so that the command starts quickly.
"""

import pkgutil
from typing import TYPE_CHECKING, Any

from betafield.errors import BetafieldError, ClusterError, Interrupted, StoreError, StudyError
from betafield.version import __version__

if TYPE_CHECKING:
    from betafield.analyses.calibrate import calibrate
    from betafield.analyses.design.optimum import design
    from betafield.analyses.evaluation import evaluate, sample
    from betafield.analyses.sweep import run
    from betafield.store.reader import open_store as open
    from betafield.store.runs import open_runs
    from betafield.study.loading import load
    from betafield.study.study import Study
    from betafield.views.dashboard.app import dashboard
    from betafield.views.pictures.gallery import plot
    from betafield.views.verification import verify

_HOMES = {
    "Study": "betafield.study.study:Study",
    "calibrate": "betafield.analyses.calibrate:calibrate",
    "dashboard": "betafield.views.dashboard.app:dashboard",
    "design": "betafield.analyses.design.optimum:design",
    "evaluate": "betafield.analyses.evaluation:evaluate",
    "sample": "betafield.analyses.evaluation:sample",
    "verify": "betafield.views.verification:verify",
    "plot": "betafield.views.pictures.gallery:plot",
    "load": "betafield.study.loading:load",
    "open": "betafield.store.reader:open_store",
    "open_runs": "betafield.store.runs:open_runs",
    "run": "betafield.analyses.sweep:run",
}

__all__ = [
    "BetafieldError",
    "ClusterError",
    "Interrupted",
    "StoreError",
    "Study",
    "StudyError",
    "__version__",
    "calibrate",
    "dashboard",
    "design",
    "evaluate",
    "load",
    "open",
    "open_runs",
    "plot",
    "run",
    "sample",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'betafield' has no attribute '{name}'")
    return pkgutil.resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return __all__
