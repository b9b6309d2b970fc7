"""Adaptation alone: each speaker's result is stored, for `decode`, `align` and `export`."""

import hashlib
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from kaldiplug.adapt.fit import compose
from kaldiplug.errors import KaldiplugError
from kaldiplug.formats.aligner import is_aligner_model, open_model, write_adapted
from kaldiplug.formats.files import write_text
from kaldiplug.model.arrays import Array
from kaldiplug.pipeline.decode import open_run
from kaldiplug.pipeline.driver import Driver
from kaldiplug.pipeline.export import SILENCE
from kaldiplug.pipeline.jobs import Jobs
from kaldiplug.pipeline.outputs import PassOutput
from kaldiplug.pipeline.result import SpeakerResult, adaptation_lines
from kaldiplug.pipeline.run import Run
from kaldiplug.pipeline.settings import Settings, Source
from kaldiplug.pipeline.store import INDEX, Store, digest, pack

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class AdaptResult:
    path: Path
    method: str
    supervised: bool
    speakers: Mapping[str, SpeakerResult]

    def __str__(self) -> str:
        guide = "their transcripts" if self.supervised else "the recognizer's hypotheses"
        head = f"Adapted to {len(self.speakers)} speakers, on {guide}: {self.path}"
        return "\n".join([head, *adaptation_lines(self.method, self.speakers)])


def adapt(
    graph: str | Path,
    data: str | Path,
    out: str | Path,
    method: str | None = None,
    *,
    unsupervised: bool = False,
    nj: int = 1,
    cmd: str | None = None,
    **options: Any,
) -> AdaptResult:
    """Adapt to each speaker of `data`, on its transcripts if it has them, and store that in `out`.

    With transcripts, `graph` may be a lang directory or a lexicon. An `out` that ends in `.zip`
    is an aligner model adapted to all speakers together. `options` are those of `kaldiplug adapt`.
    """
    graph, data, out = Path(graph), Path(data), Path(out)
    zipped = out.suffix.lower() == ".zip"
    if zipped and not options.get("pool"):
        options["pool"] = data
    settings = _settings(graph, data, out, method=method or "fmllr", **options)
    if zipped:
        _check_aligner(settings, out)
        settings = replace(settings, method=method or _aligner_method(settings.model_dir))
    folder = out.with_name(f".{out.name}.work") if zipped else out
    try:
        with open_run(settings, folder, ("adapt", unsupervised)) as (run, space):
            source = _source(run, unsupervised)
            driver = Driver(run, Jobs(nj, cmd, folder / "log"), space.work)
            outcome = driver.estimate(supervised=source.supervised)
            for key, why in PassOutput(run, outcome.first).skipped.items() if outcome.first else ():
                logger.warning("%s: not adapting on %s: %s", data, key, why)
            output = PassOutput(run, outcome.final, outcome.pooled)
            result = AdaptResult(out, settings.method, source.supervised, output.speakers())
            if zipped:
                _write_aligner(run, output, settings.model_dir, out)
            else:
                _store(run, output, settings, space.staging)
                space.publish(["adaptation.*.npz"], [INDEX])
    finally:
        with suppress(OSError):
            folder.rmdir()  # Only if nothing is left in it.
    return result


def _settings(graph: Path, data: Path, out: Path, **options: Any) -> Settings:
    if graph.name == "HCLG.fst" or (graph / "HCLG.fst").exists():
        return Settings.of(graph, data, out, **options)
    if options.get("lang"):
        raise KaldiplugError(f"{graph} has no HCLG.fst, so it is the lang: leave out --lang")
    if options.get("model_dir") is None:
        if not (out.absolute().parent / "final.mdl").exists():
            raise KaldiplugError(f"no final.mdl is above {out}; give --model-dir")
        options["model_dir"] = out.absolute().parent
    options["lang"] = graph
    return Settings(graph, data, **options)


def _check_aligner(settings: Settings, out: Path) -> None:
    if not is_aligner_model(settings.model_dir):
        raise KaldiplugError(f"{out}: a zip needs an aligner model as --model-dir, for its layout")
    if out.exists() and out.samefile(settings.model_dir):
        raise KaldiplugError(f"{out} is an input: the adapted model needs a name of its own")


def _aligner_method(model: Path) -> str:
    """MAP, on the features that final.mdl was trained on."""
    with TemporaryDirectory() as scratch:
        return "fmllr+map" if (open_model(model, scratch) / "final.alimdl").exists() else "map"


def _source(run: Run, unsupervised: bool) -> Source:
    settings = run.settings
    is_pool = settings.pool is not None and settings.pool.samefile(settings.data)
    if unsupervised and is_pool and run.recognizer.corpus(settings.data).text is not None:
        raise KaldiplugError(
            f"--unsupervised: {settings.data} is the pool too, and a pool's text is always used; "
            "give a copy without it"
        )
    supervised = not unsupervised and run.recognizer.corpus(settings.data).text is not None
    if not supervised and not (settings.graph / "HCLG.fst").exists():
        raise KaldiplugError(
            f"adapting on {settings.data} without transcripts needs a graph directory, "
            "with HCLG.fst, in place of the lang directory or lexicon"
        )
    return Source(settings.data, supervised)


def _write_aligner(run: Run, output: PassOutput, source: Path, out: Path) -> None:
    """The pool's model. The aligner estimates its own feature transforms."""
    recognizer, base = run.recognizer, run.plan.system
    mixtures = compose(output.steps(recognizer.speakers(run.settings.data)[0])).mixtures
    if mixtures is base.mixtures:
        raise KaldiplugError(
            f"{out}: --method {run.settings.method} left the model as it was, and a zip holds "
            "no feature transforms; try fmllr+map"
        )
    adapted = base.model.with_mixtures(mixtures)
    if base.model is recognizer.system.model:
        write_adapted(source, out, adapted)
    else:
        logger.warning("only final.alimdl was adapted; begin --method with fmllr+ for final.mdl")
        write_adapted(source, out, recognizer.system.model, adapted)


def _store(run: Run, output: PassOutput, settings: Settings, folder: Path) -> None:
    base, files, numbers = run.plan.system.mixtures, dict[bytes, int](), dict[str, int]()
    store = Store(
        folder, settings.method, str(settings.model_dir.absolute()), digest(base), numbers
    )
    for speaker in run.recognizer.speakers(settings.data):
        steps = output.steps(speaker)
        if (content := _content(pack(steps, base))) not in files:
            files[content] = len(files) + 1
            store.write_steps(files[content], steps, base)
        numbers[speaker] = files[content]
    store.write_index()
    write_text(folder / SILENCE, "".join(f"{phone}\n" for phone in run.plan.system.silence_phones))


def _content(arrays: Mapping[str, Array]) -> bytes:
    """Equal for the speakers of one pool."""
    hashed = hashlib.sha256()
    for name, array in arrays.items():
        hashed.update(name.encode() + array.tobytes())
    return hashed.digest()
