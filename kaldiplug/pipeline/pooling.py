"""One adaptation from the speech of many speakers: a pool, or the cohort of the data itself."""

from dataclasses import dataclass, replace
from pathlib import Path

from kaldiplug.adapt.accumulate import log_likelihood
from kaldiplug.adapt.fit import Fitted, compose, fit
from kaldiplug.adapt.system import Adaptation
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.pipeline.evidence import StoredEvidence, speaker_evidence, write_evidence
from kaldiplug.pipeline.heard import Heard, write_heard
from kaldiplug.pipeline.run import Run
from kaldiplug.pipeline.settings import Source
from kaldiplug.pipeline.task import Task


@dataclass(frozen=True)
class Gather(Task):
    """Each speaker's evidence from a pass, on features with the speaker's own transform."""

    context: Run
    source: Source
    heard: Path

    def run(self, unit: int, output: Path) -> None:
        recognizer, plan = self.context.recognizer, self.context.plan
        speaker = recognizer.speakers(self.source.path)[unit]
        heard = Heard(self.heard / str(unit))
        before = self.context.inherited(speaker, None)
        transform = compose([*before, *heard.steps(plan.system.mixtures)]).transform
        # Silence is weighted down for the sake of a transform that it shares with speech. Steps
        # that follow the speaker's transform have Gaussians for it, which should learn too.
        silence_weight = 1.0 if plan.normalising else None
        with write_heard(output) as out:
            found = speaker_evidence(
                recognizer, self.source, speaker, heard.lattice, silence_weight
            )
            write_evidence(out.stream, (evidence.transformed(transform) for evidence in found))


@dataclass(frozen=True)
class PoolFit(Task):
    """A unit is a fold of the cohort, whose speakers get what the pool and all other folds teach.

    No speaker is decoded with a model that learnt from that speaker's own hypotheses, so errors
    cannot reinforce themselves. Without a cohort there is one unit.
    """

    context: Run
    pool: Path | None  # folders that `Gather` filled
    cohort: Path | None
    previous: Path | None = None  # the folder of the estimate before

    def run(self, unit: int, output: Path) -> None:
        recognizer, settings = self.context.recognizer, self.context.settings
        teachers, held_out = [], []
        if self.pool and settings.pool:
            teachers = [self.pool / str(each) for each in recognizer.units(settings.pool).values()]
        if self.cohort:
            for speaker, each in recognizer.units(settings.data).items():
                group = held_out if self.context.fold(speaker) == unit else teachers
                group.append(self.cohort / str(each))
        with write_heard(output) as out:
            base = self.context.plan.system.mixtures
            if held_out:
                steps = self._validated(StoredEvidence(teachers), StoredEvidence(held_out))
                out.summary["kept"] = [step.frames > 0 for step in steps]
                out.steps(steps, base)
            else:
                fitted = self._fitted(StoredEvidence(teachers))
                out.steps(fitted.steps, base)
                out.steps(fitted.states, base, "states")

    def _fitted(self, evidence: StoredEvidence) -> Fitted:
        plan, previous = self.context.plan, None
        if self.previous:
            earlier, base = Heard(self.previous / "0"), plan.system.mixtures
            steps = earlier.steps(base)
            previous = Fitted(compose(steps), steps, earlier.steps(base, "states"))
        return fit(plan.pooled, plan.system, evidence, aligner=self._aligner, previous=previous)

    def _validated(self, evidence: StoredEvidence, held_out: StoredEvidence) -> list[Adaptation]:
        """Each step is kept only if it makes the held-out speakers' speech more likely."""
        plan, aligner = self.context.plan, self._aligner
        so_far = Adaptation(plan.system.mixtures)
        score, steps = log_likelihood(so_far, held_out), []
        for estimator in plan.pooled:
            system = plan.system.with_mixtures(so_far.mixtures)
            seen = evidence.transformed(so_far.transform)
            step = fit([estimator], system, seen, aligner=aligner).adaptation
            candidate = compose([so_far, step])
            if (new_score := log_likelihood(candidate, held_out)) > score:
                so_far, score, aligner = candidate, new_score, None
                steps.append(replace(step, fallback=None))
            else:
                steps.append(Adaptation(so_far.mixtures))
        return steps

    @property
    def _aligner(self) -> Mixtures | None:
        recognizer = self.context.recognizer
        transformed = self.context.plan.normalising or recognizer.given
        return None if transformed else recognizer.independent.mixtures


def cohort_verdict(run: Run, pooled: Path | None) -> str | None:
    """A sentence on which of the cohort's steps were kept."""
    if not (pooled and run.settings.cohort):
        return None
    kept = zip(
        *(Heard(pooled / str(fold)).summary["kept"] for fold in range(run.folds)), strict=True
    )
    counts = [f"{step.name} in {sum(k)}" for step, k in zip(run.plan.pooled, kept, strict=True)]
    return f"Of {run.folds} folds, held-out likelihood kept {' and '.join(counts)}."
