"""What a pool or a cohort taught, and how much of it the held-out speakers bear out."""

from functools import lru_cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from kaldiplug.adapt.system import Adaptation
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.pipeline.heard import Heard

MARGIN = 0.008
"""The held-out gain, in nats a frame and dimension, that a step learnt from hypotheses needs.

The held-out speech is labelled by hypotheses too, so a step gains a little just by learning the
recogniser's habitual errors. On speakers whom the model already fits, that is all it learns.
"""


class Lessons:
    """The folder that `PoolFit` filled."""

    def __init__(self, folder: Path, folds: int, base: Mixtures, *, trusted: bool) -> None:
        """What transcripts helped to teach is `trusted`, and is kept whatever it gains."""
        self._folder, self._base = folder, base
        self.steps = lru_cache(maxsize=1)(self._steps)
        summaries = [Heard(folder / str(fold)).summary for fold in range(folds)]
        self.gains: list[float] = []  # of each step on held-out speech, in nats a frame
        self.needed = -np.inf if trusted else MARGIN * base.dim
        self.kept: int | None = None  # how many steps, if some speech was held out
        if "held_out_frames" in summaries[0]:
            frames = max(sum(summary["held_out_frames"] for summary in summaries), 1)
            self.gains = (
                np.sum([s["held_out_gains"] for s in summaries], axis=0) / frames
            ).tolist()
            self.kept = len(list(takewhile(lambda gain: gain >= self.needed, self.gains)))

    def _steps(self, fold: int) -> tuple[Adaptation, ...]:
        return Heard(self._folder / str(fold)).steps(self._base)[: self.kept]

    def verdict(self, names: list[str]) -> str | None:
        if self.kept is None:
            return None
        gains = " and ".join(f"{n} {gain:.2f}" for n, gain in zip(names, self.gains, strict=True))
        rule = f"; a step needs {self.needed:.2f}" if self.needed > 0 else ""
        kept = "+".join(names[: self.kept]) or "nothing"
        return f"Held-out speakers gained, in nats a frame, {gains}{rule}. Kept: {kept}."
