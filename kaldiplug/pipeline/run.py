"""One run of the driver, as its tasks refer to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from kaldiplug.adapt.system import Adaptation
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.pipeline.heard import Heard
from kaldiplug.pipeline.plan import Plan
from kaldiplug.pipeline.recognizer import Recognizer
from kaldiplug.pipeline.settings import Settings
from kaldiplug.pipeline.workspace import corpus_files

FOLDS = 10
"""A speaker learns from nine tenths of the cohort. More folds cost more and add little."""


@dataclass(frozen=True)
class Run:
    settings: Settings
    work: Path
    choice: str | None = None  # why `auto` chose these settings

    @property
    def recognizer(self) -> Recognizer:
        """Loaded once in each process, for all the tasks of the run."""
        if self not in _loaded:
            _loaded[self] = Recognizer(self.settings, self.work)
        return _loaded[self]

    @property
    def plan(self) -> Plan:
        return Plan.of(self.recognizer)

    def inherited(self, speaker: str, pooled: Path | None) -> list[Adaptation]:
        """What comes before the speaker's own steps: what was given, then what the pool taught."""
        given, base = self.recognizer.given, self.plan.system.mixtures
        steps = [given(speaker) if given else Adaptation(base)]
        return [*steps, *_read_steps(pooled / str(self.fold(speaker)), base)] if pooled else steps

    @property
    def folds(self) -> int:
        return min(FOLDS, len(self._units)) if self.settings.cohort else 1

    def fold(self, speaker: str) -> int:
        """Neighbours share a fold, so that a job seldom has to load another fold's model."""
        return self._units.get(speaker, 0) * self.folds // len(self._units)

    @property
    def _units(self) -> dict[str, int]:
        return self.recognizer.units(self.settings.data)

    @staticmethod
    def inputs(settings: Settings, *more: Path) -> list[Path]:
        """The files and directories that a result depends on."""
        corpora = [path for path in (settings.data, settings.enrol, settings.pool, *more) if path]
        return [*settings.paths, *(file for path in corpora for file in corpus_files(path))]

    @contextmanager
    def loaded(self) -> Iterator[Recognizer]:
        """Lets go of the recognizer afterwards: its files may change before the next run."""
        try:
            yield self.recognizer
        finally:
            _loaded.pop(self, None)


_loaded: dict[Run, Recognizer] = {}


@lru_cache(maxsize=2)
def _read_steps(path: Path, base: Mixtures) -> tuple[Adaptation, ...]:
    return Heard(path).steps(base)
