"""Running totals of folds: what lets a run go on in the middle of a cell."""

import base64
import json
from dataclasses import dataclass, field

import numpy as np

from betafield.reliability.pool import Tally


@dataclass
class Totals:
    """For each stage of one group and each of its folds, the next block and the tally of those before it."""

    stages: dict[str, dict[str, tuple[int, Tally]]] = field(default_factory=dict)

    def resume(self, stage: str, name: str, blocks: range) -> tuple[Tally | None, range]:
        """The saved tally of the first of ``blocks``, if any, and the blocks that remain."""
        done, total = self.stages.get(stage, {}).get(_key(name, blocks), (0, None))
        return (total, blocks[done:]) if done <= len(blocks) else (None, blocks)

    def record(self, stage: str, name: str, blocks: range, done: int, total: Tally) -> None:
        """Note that the first ``done`` of ``blocks`` add up to ``total``."""
        self.stages.setdefault(stage, {})[_key(name, blocks)] = (done, total)

    def finish(self, stage: str, extendable: bool) -> None:
        """Keep what a longer run of a finished stage could use. A single block is as quickly drawn again as stored."""
        folds = self.stages.pop(stage, {})
        if extendable and (kept := {key: fold for key, fold in folds.items() if fold[0] > 1}):
            self.stages[stage] = kept

    def to_text(self) -> str:
        """JSON, with arrays as their exact bytes. No pickle: opening a store never runs code."""
        plain = {
            stage: {
                key: [done, {name: _encode(a) for name, a in total.items()}] for key, (done, total) in folds.items()
            }
            for stage, folds in self.stages.items()
        }
        return json.dumps(plain) if plain else ""

    @classmethod
    def from_text(cls, text: str) -> "Totals":
        totals = cls()
        for stage, folds in json.loads(text or "{}").items():
            totals.stages[stage] = {
                key: (done, {name: _decode(*array) for name, array in total.items()})
                for key, (done, total) in folds.items()
            }
        return totals


def _key(name: str, blocks: range) -> str:
    return f"{name}:{blocks.start}:{blocks.step}"


def _encode(values: np.ndarray) -> tuple[str, tuple[int, ...], str]:
    values = np.asarray(values)
    if values.dtype.kind in "OT":
        values = np.array(values.tolist(), str)
    return values.dtype.str, values.shape, base64.b64encode(values.tobytes()).decode()


def _decode(dtype: str, shape: list[int], data: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
