"""One adaptation from the speech of many speakers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from kaldiplug.adapt.accumulate import Evidence
from kaldiplug.adapt.fit import Fitted, compose, fit
from kaldiplug.pipeline.evidence import SpooledEvidence, speaker_evidence
from kaldiplug.pipeline.heard import Heard, write_heard
from kaldiplug.pipeline.run import Run
from kaldiplug.pipeline.settings import Source
from kaldiplug.pipeline.task import Task


@dataclass(frozen=True)
class PoolFit(Task):
    """Has one unit."""

    context: Run
    source: Source
    heard: Path  # the folder of a pass over the pool
    previous: Path | None = None  # the folder of the estimate that guided that pass

    def run(self, unit: int, output: Path) -> None:
        recognizer, plan = self.context.recognizer, self.context.plan
        base = plan.system.mixtures
        with write_heard(output) as out, TemporaryDirectory(dir=self.context.work) as scratch:
            evidence = SpooledEvidence(self._evidence(), Path(scratch) / "evidence")
            aligner = None if plan.normalising else recognizer.independent.mixtures
            previous = None
            if self.previous:
                earlier = Heard(self.previous / "0")
                steps = earlier.steps(base)
                previous = Fitted(compose(steps), steps, earlier.steps(base, "states"))
            fitted = fit(plan.pooled, plan.system, evidence, aligner=aligner, previous=previous)
            out.steps(fitted.steps, base)
            out.steps(fitted.states, base, "states")

    def _evidence(self) -> Iterator[Evidence]:
        recognizer, base = self.context.recognizer, self.context.plan.system.mixtures
        for unit, speaker in enumerate(recognizer.speakers(self.source.path)):
            heard = Heard(self.heard / str(unit))
            steps = heard.steps(base)
            transform = compose(steps).transform if steps else None
            for evidence in speaker_evidence(recognizer, self.source, speaker, heard.lattice):
                yield evidence.transformed(transform)
