import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whole decodes take most of the time. Put first, they leave no worker idle at the end."""
    items.sort(key=lambda item: item.path.name != "test_decode_on_speech.py")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "speechocean").is_dir():
        reason = f"the real speech and Kaldi's outputs are not at {SHARED}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def speechocean(shared):
    return shared / "speechocean"


@pytest.fixture(scope="session")
def golden(speechocean):
    return speechocean / "golden"


@pytest.fixture(scope="session")
def kaldi():
    if not shutil.which("gmm-latgen-faster"):
        pytest.skip("Kaldi is not on PATH")


@pytest.fixture(scope="session")
def cli():
    """Runs the real command, and checks its status and that it shows no traceback."""

    def run(*arguments, ok=True, **options):
        command = [sys.executable, "-m", "kaldiplug", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, **{"text": True, **options})
        assert "Traceback" not in str(done.stderr), done.stderr
        assert (done.returncode == 0) == ok, done.stderr
        return done

    return run
