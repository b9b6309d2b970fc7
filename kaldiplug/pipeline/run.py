"""One run of the driver, as its tasks refer to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kaldiplug.adapt.system import Adaptation
from kaldiplug.pipeline.heard import Heard
from kaldiplug.pipeline.plan import Plan
from kaldiplug.pipeline.recognizer import Recognizer
from kaldiplug.pipeline.settings import Settings
from kaldiplug.pipeline.workspace import corpus_files


@dataclass(frozen=True)
class Run:
    settings: Settings
    work: Path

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
        return [*steps, *Heard(pooled / "0").steps(base)] if pooled else steps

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
