"""Jobs through a recipe's `run.pl`, `queue.pl` or `slurm.pl`."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from kaldiplug.errors import KaldiplugError
from kaldiplug.formats.files import write_text
from kaldiplug.pipeline.task import Task, from_json, to_json

VERSION = 1


def submit(
    cmd: Sequence[str], task: Task, units: Sequence[int], nj: int, folder: Path, log: Path
) -> None:
    """Run `nj` jobs, each of which calls `run_job`, and wait for them."""
    plan = folder.absolute() / "task.json"
    shares = [units[job::nj] for job in range(nj)]
    write_text(plan, json.dumps({"version": VERSION, "task": to_json(task), "units": shares}))
    command = f"{shlex.quote(sys.executable)} -m kaldiplug job {shlex.quote(str(plan))}"
    status = subprocess.run([*cmd, f"JOB=1:{nj}", os.fspath(log), command, "JOB"]).returncode
    if status or not all((folder / str(unit)).exists() for unit in units):
        raise KaldiplugError(f"{cmd[0]} did not finish every job (status {status}); see {log}")


def run_job(plan: Path, job: int) -> None:
    description = json.loads(plan.read_text())
    if description["version"] != VERSION:
        raise KaldiplugError(f"{plan} was written by another release of kaldiplug")
    task = from_json(description["task"])
    with threadpool_limits(1):
        for unit in description["units"][job - 1]:
            if not (output := plan.parent / str(unit)).exists():
                task.run(unit, output)
