#!/usr/bin/env python3
"""Repeat the papers' experiments on speechocean, and print their tables beside the papers'.

An EXPERIMENT is a module of this folder, or MODULE.FUNCTION for one of its tables; the default is
all of them. Each module lists its functions in TABLES. Decodes are kept under OUT and reused, so
remove OUT after changing the code. Each table is also written to OUT/MODULE.FUNCTION.md.
"""

import argparse
import importlib
import logging
from collections.abc import Callable
from pathlib import Path

from lab import Lab

from kaldiplug import KaldiplugError


def find_tables() -> dict[str, Callable[[Lab], str]]:
    tables = {}
    for path in sorted(Path(__file__).parent.glob("*.py")):
        for table in getattr(importlib.import_module(path.stem), "TABLES", ()):
            tables[f"{path.stem}.{table.__name__}"] = table
    return tables


def main() -> None:
    tables = find_tables()
    parser = argparse.ArgumentParser(description=__doc__, epilog="Tables: " + ", ".join(tables))
    parser.add_argument("speechocean", type=Path, help="the recipe folder, with data/ and exp/")
    parser.add_argument("out", type=Path)
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT")
    parser.add_argument("--nj", type=int, default=1, help="the number of parallel jobs")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)  # Speakers who fall back are counted in result.json.

    chosen = []
    for wanted in arguments.experiments or tables:
        names = [name for name in tables if wanted in (name, name.partition(".")[0])]
        if not names:
            parser.error(f"no experiment is called {wanted}; try {', '.join(tables)}")
        chosen += names
    lab = Lab(arguments.speechocean.absolute(), arguments.out.absolute(), arguments.nj)
    try:
        for name in chosen:
            text = tables[name](lab).strip() + "\n"
            lab.out.mkdir(parents=True, exist_ok=True)
            (lab.out / f"{name}.md").write_text(text, encoding="utf-8")
            print(text, flush=True)
    except KaldiplugError as error:
        parser.exit(1, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
