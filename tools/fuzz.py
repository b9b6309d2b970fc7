"""Fuzz the parsers with atheris, and pass what they accept on to the compiled kernels.

    pip install atheris
    python -m tools.fuzz OUT [TARGET]... [--seconds 10]

Each target runs in its own process, with pipes refused, numba's bounds checks on, and caps on
memory and time. Anything but a result or a KaldiplugError is a finding: its input and traceback
are left in OUT/TARGET/findings, and the status is 1. A later run goes on from OUT's corpus.
"""

import argparse
import hashlib
import logging
import os
import re
import resource
import subprocess
import sys
import traceback
import warnings
from pathlib import Path

ADDRESS_SPACE = 3 << 30
RESIDENT_MB = 1024
SECONDS_FOR_ONE_INPUT = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=10, help="for each target")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_intermixed_args()
    if options.worker:
        work(options.out / options.targets[0], options.targets[0], options.seconds)
    from tools.fuzz_targets import TARGETS

    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no target {unknown.pop()}; there are {', '.join(TARGETS)}")
    clean = [launch(options.out, name, options.seconds) for name in options.targets or TARGETS]
    sys.exit(not all(clean))


def launch(out: Path, name: str, seconds: int) -> bool:
    settings = {
        "KALDIPLUG_NO_PIPES": "1",
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(out.absolute() / "numba"),  # Checked kernels get a cache apart.
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-m", "tools.fuzz", str(out), name, f"--seconds={seconds}"]
    done = subprocess.run(
        [*command, "--worker"],
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
    )
    runs = re.search(r"Done (\d+) runs", done.stderr)
    findings = list((out / name / "findings").glob("*.input"))
    ending = f"{runs[1]} inputs" if runs else f"stopped with status {done.returncode}"
    print(f"{name:<24}{ending}, {len(findings)} findings", flush=True)
    if not runs:
        print(done.stderr[-1000:], file=sys.stderr)
    return bool(runs) and not findings


def work(folder: Path, name: str, seconds: int) -> None:
    import atheris

    # Only the parsers are instrumented: numba cannot compile instrumented bytecode.
    with atheris.instrument_imports(include=["kaldiplug"]):
        from tools.fuzz_targets import TARGETS
    from kaldiplug.errors import KaldiplugError

    logging.disable()
    warnings.simplefilter("ignore")
    corpus, findings, scratch = (folder.absolute() / x for x in ("corpus", "findings", "scratch"))
    for path in (corpus, findings, scratch):
        path.mkdir(parents=True, exist_ok=True)
    os.chdir(scratch)
    target = TARGETS[name]()
    for index, seed in enumerate(target.seeds):
        target.run(seed)  # A seed must pass. It also compiles the kernels before the clock starts.
        (corpus / f"seed{index}").write_bytes(seed)

    def attempt(data: bytes) -> None:
        try:
            target.run(data)
        except KaldiplugError:
            pass
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            stem = hashlib.sha1(f"{type(error)} {place}".encode()).hexdigest()[:8]
            (findings / f"{stem}.input").write_bytes(data)
            (findings / f"{stem}.txt").write_text(traceback.format_exc(), errors="replace")

    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    limits = f"-max_total_time={seconds}", f"-timeout={SECONDS_FOR_ONE_INPUT}"
    flags = f"-rss_limit_mb={RESIDENT_MB}", f"-exact_artifact_path={findings}/fatal.input"
    atheris.Setup([sys.argv[0], str(corpus), *limits, *flags], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
