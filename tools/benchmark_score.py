"""CPU time of `kaldiplug score` and `compare` on made-up text, as whole commands.

Usage: python tools/benchmark_score.py

Kaldi's compute-wer is timed in the same run where it is on PATH, and the
report's page where Chromium and selenium are installed.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

KALDIPLUG = [sys.executable, "-m", "kaldiplug"]
SIZES = {
    "start-up: 10 words": (1, 10),
    "a million words, 100,000 utterances": (100_000, 10),
    "one utterance of 20,000 words": (1, 20_000),
}
BROWSER_FLAGS = "--headless --disable-gpu --no-first-run --disable-background-networking"
BROWSER_FLAGS += " --disable-quic --disable-component-update --disable-sync"


def write_texts(folder: Path, utterances: int, words: int) -> None:
    """A reference, and hypotheses `a` and `b` with about 30% and 25% errors."""
    rng = random.Random(0)
    vocabulary = [f"W{number}" for number in range(20_000)]
    said = {f"s{n % 1000}-{n}": rng.choices(vocabulary, k=words) for n in range(utterances)}
    for name, rate in (("text", 0), ("a", 0.3), ("b", 0.25)):
        lines = []
        for key, sentence in sorted(said.items()):
            heard = [key]
            for word in sentence:
                if rng.random() < rate:
                    other = rng.choice(vocabulary)
                    heard += rng.choice([[other], [other], [other], [], [word, other]])
                else:
                    heard.append(word)
            lines.append(" ".join(heard) + "\n")
        (folder / name).write_text("".join(lines))
    (folder / "utt2spk").write_text("".join(f"{key} {key.split('-')[0]}\n" for key in said))


def measure(command: list[str], folder: Path) -> tuple[float, float, str]:
    """CPU seconds, peak megabytes, and the first line printed."""
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.split("\n")[0]


def time_page(page: Path) -> None:
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver and find_spec("selenium")):
        print("  the page is not timed: that needs chromium, chromedriver and selenium")
        return
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in BROWSER_FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as window:
        start = time.perf_counter()
        window.get(page.as_uri())
        seconds = time.perf_counter() - start
        print(f"  page of {page.stat().st_size / 1e6:.0f} MB opens in {seconds:.2f} s")
        for name, query in (("first", "w12"), ("next", "w123")):
            start = time.perf_counter()
            window.execute_script("ui.search.value = arguments[0]; refresh()", query)
            print(f"  {name} search {time.perf_counter() - start:.2f} s")


def main() -> None:
    for name, size in SIZES.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            write_texts(folder, *size)
            ours, memory, line = measure([*KALDIPLUG, "score", "text", "a"], folder)
            print(f"{name}\n  score {ours:.2f} s, {memory:.0f} MB: {line}")
            if shutil.which("compute-wer"):
                theirs, _, same = measure(["compute-wer", "ark:text", "ark:a"], folder)
                agree = "the same line" if same == line else same
                print(f"  compute-wer {theirs:.2f} s ({theirs / ours:.2f} of ours): {agree}")
            else:
                print("  compute-wer is not on PATH")
            if size[0] > 1:
                seconds, memory, _ = measure(
                    [*KALDIPLUG, "compare", "text", "a", "b", "--out", "."], folder
                )
                print(f"  compare with a report {seconds:.2f} s, {memory:.0f} MB")
                time_page(folder / "report.html")


if __name__ == "__main__":
    main()
