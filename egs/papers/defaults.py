"""Do the methods' default settings ever hurt? Unsupervised, on each speaker's own speech."""

from lab import NARROW, Lab, table

METHODS = "smap", "smapgm", "stochastic", "mllr", "map"


def tri1(lab: Lab) -> str:
    return _compare(lab, "tri1")


def tri3(lab: Lab) -> str:
    return _compare(lab, "tri3")


def _compare(lab: Lab, system: str) -> str:
    rows = [[f"`{method}`"] for method in ("none", *METHODS)]
    for data in ("child", "adult"):
        none = lab.decode(system, data, **NARROW)
        results = [none, *(lab.decode(system, data, method, **NARROW) for method in METHODS)]
        for row, result in zip(rows, results, strict=True):
            row += [str(result), result.against(none)]
    if system == "tri3":
        shallow = lab.decode(system, "adult", "smapgm:depth=2", **NARROW)
        rows.append(["`smapgm:depth=2`", "", "", str(shallow), shallow.against(none)])
    header = ["method", "`child`", "against none", "`adult`", "against none"]
    return table(f"WER % with default settings on `{system}`.", header, rows)


TABLES = [tri1, tri3]
