"""A speaker's lattices as evidence for the estimators, kept on disk while they reread it."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from kaldiplug.adapt.accumulate import Evidence
from kaldiplug.errors import KaldiplugError
from kaldiplug.model.lattice import CompactLattice
from kaldiplug.model.posteriors import Posteriors
from kaldiplug.pipeline.recognizer import Recognizer
from kaldiplug.pipeline.records import Records, write_record
from kaldiplug.pipeline.settings import Source


def speaker_evidence(
    recognizer: Recognizer,
    source: Source,
    speaker: str,
    lattice_of: Callable[[str], CompactLattice],
) -> Iterator[Evidence]:
    """From the first `--adapt-seconds` of the speaker's utterances, or from all."""
    left = recognizer.adaptation_frames
    for key, features in recognizer.adaptation_speech(source, speaker):
        lattice = lattice_of(key)
        if lattice.num_states:
            try:
                evidence = recognizer.evidence(source, lattice, features)
            except KaldiplugError as error:
                raise KaldiplugError(f"{source.path}: utterance {key}: {error}") from None
            posteriors = evidence.posteriors
            if left < len(features):
                evidence = Evidence(features, posteriors.scaled(posteriors.frames < left))
            yield evidence
        left -= len(features)


class SpooledEvidence(Iterable[Evidence]):
    """May be read many times, and holds one utterance in memory."""

    def __init__(self, evidence: Iterable[Evidence], path: Path) -> None:
        with path.open("wb") as stream:
            for index, each in enumerate(evidence):
                entries = {n: getattr(each.posteriors, n) for n in ("frames", "ids", "weights")}
                write_record(stream, str(index), arrays={"features": each.features, **entries})
        self._records = Records(path)

    def __iter__(self) -> Iterator[Evidence]:
        for name in self._records.notes:
            arrays = self._records.arrays(name)
            features = arrays.pop("features")
            yield Evidence(features, Posteriors(len(features), **arrays))
