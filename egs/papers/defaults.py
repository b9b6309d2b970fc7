"""Do the methods' default settings ever hurt? Unsupervised, on each speaker's own speech."""

from lab import Lab, table

METHODS = "smap", "smapgm", "stochastic", "multiscale", "allpass", "mllr", "map"


def tri1(lab: Lab) -> str:
    return _compare(lab, "tri1")


def tri3(lab: Lab) -> str:
    return _compare(lab, "tri3")


def _compare(lab: Lab, system: str) -> str:
    rows = [[f"`{method}`"] for method in ("none", *METHODS)]
    for data in ("adult", "child"):
        results = [lab.decode(system, data, method) for method in ("none", *METHODS)]
        for row, result in zip(rows, results, strict=True):
            row += [str(result), result.against(results[0])]
    header = ["method", "`adult`", "against none", "`child`", "against none"]
    return table(f"WER % with default settings on `{system}`.", header, rows)


TABLES = [tri1, tri3]
