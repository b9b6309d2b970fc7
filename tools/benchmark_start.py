"""How long the commands for pipes take on a few utterances, beside the imports that they need.

    python tools/benchmark_start.py MODEL FEATURES POSTERIORS

FEATURES and POSTERIORS are small archives that fit MODEL. Each time is the best of five, by the
clock. The exit status is 1 if a command misses the bar.
"""

import subprocess
import sys
import time
from tempfile import TemporaryDirectory

BAR_SECONDS = 0.5


def seconds(*arguments: str) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return min(times)


def main(model: str, features: str, posteriors: str) -> None:
    floor, missed = seconds("-c", "import numba"), []
    print(f"{'import numba':<20}{floor:.2f} s")
    with TemporaryDirectory() as work:
        inputs = [model, f"ark:{features}", f"ark:{posteriors}"]
        transforms, out = f"ark:{work}/transforms", f"ark:{work}/out"
        commands = {
            "est-fmllr": [*inputs, transforms],
            "adapt-map": [*inputs, out],
            "transform-feats": [transforms, f"ark:{features}", out],
            "compose-transforms": ["--b-is-affine", transforms, transforms, out],
        }
        for name, arguments in commands.items():
            taken = seconds("-m", "kaldiplug", name, *arguments)
            print(f"{name:<20}{taken:.2f} s, {taken / floor:.1f} times that")
            missed += [name] * (taken > BAR_SECONDS)
    if missed:
        sys.exit(f"Over {BAR_SECONDS} s: {', '.join(missed)}")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
