"""Forced alignment of one speaker: align, adapt, and align again."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np

from kaldiplug.adapt.accumulate import Evidence, pdf_posteriors
from kaldiplug.adapt.fit import Fitted, compose, fit
from kaldiplug.adapt.registry import Chain, parse_method
from kaldiplug.adapt.system import Adaptation, System
from kaldiplug.errors import KaldiplugError
from kaldiplug.features.corpus import Corpus
from kaldiplug.features.transforms import apply_transform
from kaldiplug.formats.experiment import ModelDir
from kaldiplug.formats.files import atomic_write
from kaldiplug.formats.lang import LangDir
from kaldiplug.model.acoustic import AcousticModel
from kaldiplug.model.arrays import Array
from kaldiplug.model.graph import Graph
from kaldiplug.model.lattice import Lattice
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.model.posteriors import Posteriors
from kaldiplug.pipeline.align_settings import AlignSettings
from kaldiplug.pipeline.evidence import SpooledEvidence
from kaldiplug.pipeline.given import Given, given_adaptations, given_transforms
from kaldiplug.pipeline.load import load_system
from kaldiplug.pipeline.records import write_record
from kaldiplug.pipeline.task import Task
from kaldiplug.search.align import alignment_lattice
from kaldiplug.search.forced import pronunciation_lattice, with_blind_alley
from kaldiplug.search.paths import best_path
from kaldiplug.search.timing import phone_spans, word_spans
from kaldiplug.search.training_graph import TrainingGraphs
from kaldiplug.train.update import boost_pdfs

SUMMARY = ""
"""The name of the record about the speaker as a whole. The others are named by utterance."""


@dataclass(frozen=True)
class AlignPass(Task):
    """A unit is a speaker, and its output is a file of records."""

    settings: AlignSettings
    work: Path

    def prepare(self) -> None:
        self._chain, self._given, self.speakers  # noqa: B018
        silence = np.zeros((20, self.system.mixtures.dim), np.float32)
        self._search(self.graphs.compile([]), self._boosted(self._independent), silence)

    def run(self, unit: int, output: Path) -> None:
        speaker, text = self.speakers[unit], self.corpus.text or {}
        graphs, skipped, rescued = {}, {}, []
        self.graphs.unknown.clear()
        for key in self.corpus.speakers[speaker]:
            if key in text:
                graph = self.graphs.compile(text[key])
                graphs[key] = with_blind_alley(graph) if self.settings.careful else graph
            else:
                skipped[key] = "it has no transcript"
        unknown = dict(self.graphs.unknown)
        adaptation = self._adapt(speaker, graphs)
        model = self._boosted(adaptation.mixtures)
        with atomic_write(output) as stream:
            for key, features in self._utterances(speaker, graphs, adaptation):
                lattice, wide = self._search(
                    graphs[key], model, features, self.settings.lattice_beam
                )
                if lattice is None:
                    skipped[key] = self._why_unaligned(len(features))
                else:
                    self._write(stream, key, lattice)
                    rescued += [key] * wide
            notes = {
                "skipped": skipped,
                "unusable": {k: self.corpus.skipped[k] for k in graphs if k in self.corpus.skipped},
                "rescued": rescued,
                "unknown": unknown,
                "fallback": adaptation.fallback,
            }
            arrays = {} if adaptation.transform is None else {"transform": adaptation.transform}
            write_record(stream, SUMMARY, notes, arrays)

    @cached_property
    def directory(self) -> ModelDir:
        return ModelDir.read(self.settings.model_dir)

    @cached_property
    def system(self) -> System:
        return load_system(self.directory, self.settings.lang)

    @cached_property
    def corpus(self) -> Corpus:
        assert self.system.features is not None
        return Corpus(self.settings.data, self.system.features)

    @cached_property
    def speakers(self) -> list[str]:
        return list(self.corpus.speakers)

    @cached_property
    def graphs(self) -> TrainingGraphs:
        settings, tree = self.settings, self.system.tree
        if tree is None:
            raise KaldiplugError(f"{settings.model_dir} has no tree, which transcripts need")
        scales = settings.transition_scale, settings.self_loop_scale
        lang = LangDir.read(settings.lang)
        return TrainingGraphs(lang, tree, self.system.model.transitions, *scales)

    @cached_property
    def _independent(self) -> Mixtures:
        """For speakers of whom nothing is known."""
        other = self.directory.alignment_model if self.settings.use_alimdl else None
        return (other or self.system.model).mixtures

    @cached_property
    def _chain(self) -> Chain:
        return parse_method(self.settings.method)

    @cached_property
    def _given(self) -> Given | None:
        data, mixtures = self.corpus.data, self.system.mixtures
        if folder := self.settings.transform_dir:
            return given_transforms(folder, data, mixtures)
        if folder := self.settings.adaptation_dir:
            return given_adaptations(folder, data, mixtures, self._independent)
        return None

    @cached_property
    def _independent_system(self) -> System:
        return replace(self.system, model=self.system.model.with_mixtures(self._independent))

    def _adapt(self, speaker: str, graphs: dict[str, Graph]) -> Adaptation:
        start = current = self._given(speaker) if self._given else Adaptation(self._independent)
        if not self._chain:
            return start
        # A SAT system's final.mdl expects transformed features; other chains adapt final.alimdl.
        if self._given:
            system, aligner = self.system.with_mixtures(start.mixtures), None
        elif any(step.needs_grams(self.system) for step in self._chain):
            system, aligner = self.system, self._independent
        else:
            system, aligner = self._independent_system, None
        fitted: Fitted | None = None
        with TemporaryDirectory(dir=self.work) as scratch:
            for _ in range(self.settings.passes):
                found = self._evidence(speaker, graphs, current)
                moved = (each.transformed(start.transform) for each in found)
                evidence = SpooledEvidence(moved, Path(scratch, "evidence"))
                fitted = fit(self._chain, system, evidence, aligner=aligner, previous=fitted)
                current = compose([start, fitted.adaptation])
        return current

    def _evidence(
        self, speaker: str, graphs: dict[str, Graph], adaptation: Adaptation
    ) -> Iterator[Evidence]:
        """Aligned under `adaptation`, with the features as they are before its transform."""
        model = self._boosted(adaptation.mixtures)
        for key, features in self._utterances(speaker, graphs):
            lattice, _ = self._search(graphs[key], model, _transformed(features, adaptation))
            if lattice is not None:
                ids = Posteriors.from_alignment(self._best(lattice))
                weight = self.settings.silence_weight
                yield Evidence(features, pdf_posteriors(ids, self.system, weight))

    def _utterances(
        self, speaker: str, graphs: dict[str, Graph], adaptation: Adaptation | None = None
    ) -> Iterator[tuple[str, Array]]:
        for key, features in self.corpus.utterances(speaker) if graphs else ():
            if key in graphs:
                yield key, _transformed(features, adaptation)

    def _search(
        self, graph: Graph, model: AcousticModel, features: Array, lattice_beam: float | None = None
    ) -> tuple[Lattice | None, bool]:
        """The best path alone, or those within `lattice_beam`; and whether it took the rescue."""
        settings = self.settings
        beam, rest = max(settings.beam, lattice_beam or 0), (settings.acwt, lattice_beam or 1e-3)
        found = alignment_lattice(graph, model, features, beam, settings.retry_beam, *rest)
        if found is not None or settings.rescue_beam <= max(beam, settings.retry_beam):
            return found, False
        return alignment_lattice(graph, model, features, settings.rescue_beam, 0, *rest), True

    def _best(self, lattice: Lattice) -> Array:
        best = best_path(lattice.as_compact(), 1 / self.settings.acwt)
        assert best is not None
        return best.alignment

    def _write(self, stream: IO[bytes], key: str, lattice: Lattice) -> None:
        """An utterance's record. Its notes are the labels of its words."""
        settings, transitions = self.settings, self.system.model.transitions
        arrays, labels = {"alignment": self._best(lattice)}, []
        if beam := settings.lattice_beam:
            compact = pronunciation_lattice(lattice, transitions, settings.acwt, beam)
            arrays |= {field.name: getattr(compact, field.name) for field in fields(compact)}
        if settings.times:
            words = self.graphs.speller.spell((self.corpus.text or {})[key])
            labels = [word.label for word in words]
            phones = arrays["phone_spans"] = phone_spans(arrays["alignment"], transitions)
            silence = self.graphs.lang.optional_silence
            arrays["word_spans"] = word_spans(phones, self.graphs.pronounce(words), silence)
        write_record(stream, key, labels, arrays)

    def _boosted(self, mixtures: Mixtures) -> AcousticModel:
        model, silence = self.system.model, self.graphs.lang.optional_silence
        if self.settings.boost_silence != 1 and silence is not None:
            pdfs = model.transitions.pdfs_of_phones([silence])
            mixtures = boost_pdfs(mixtures, pdfs, self.settings.boost_silence)
        return model.with_mixtures(mixtures)

    def _why_unaligned(self, frames: int) -> str:
        beam = max(self.settings.beam, self.settings.retry_beam, self.settings.rescue_beam)
        return (
            f"its {frames} frames do not fit its transcript within a beam of {beam:g}; "
            "check the transcript, or raise --retry-beam"
        )


def _transformed(features: Array, adaptation: Adaptation | None) -> Array:
    if adaptation is None or adaptation.transform is None:
        return features
    return apply_transform(features, adaptation.transform)
