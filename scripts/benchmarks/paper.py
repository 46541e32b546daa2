"""The paper's two tables, rebuilt: `python -m scripts.benchmarks.paper FOLDER`.

FOLDER holds the seven Polish cases as MATPOWER 5.1 shipped them.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks.harness import ROOT, publish, relative, run, solve


class Published(NamedTuple):
    bags: int
    variables: int
    lower_bound: float
    iterations: int
    found: float


PUBLISHED = {
    "2383wp": Published(1242, 23199, 1.8490e6, 25, 1.8408e6),
    "2736sp": Published(1538, 27298, 1.3041e6, 9, 1.3042e6),
    "2737sop": Published(1538, 27034, 7.7571e5, 2, 7.7572e5),
    "2746wop": Published(1546, 29024, 1.2039e6, 2, 1.2040e6),
    "2746wp": Published(1547, 28257, 1.626590e6, 1, 1.626591e6),
    "3012wp": Published(1689, 30996, 2.5717e6, 4, 2.5727e6),
    "3120sp": Published(1757, 32637, 2.1314e6, 9, 2.1391e6),
}
LARGEST_BAG = 10


def main(folder: Path) -> None:
    sizes, values, bounds = [], [], []
    for name, paper in PUBLISHED.items():
        case = str(folder.resolve() / f"case{name}.m")
        info = json.loads(run("distopf", "info", case, "--json")["output"])
        star, chordal = (
            [info[kind][key] for key in ("bags", "largest_bag", "real_variables")]
            for kind in ("star", "chordal")
        )
        sizes.append(
            [
                name,
                *(
                    " / ".join(map(str, own))
                    for own in ([paper.bags, LARGEST_BAG, paper.variables], star, chordal)
                ),
            ]
        )

        theirs = solve(case, "--config", str(ROOT / "configs/paper.toml"))
        ours, noa = solve(case), theirs["noa"]
        values.append(
            [
                name,
                f"{paper.found:.0f} ({paper.iterations})",
                f"{noa['objective']:.0f} ({noa['iterations']})",
                f"{noa['rank_one_bags']}/{theirs['bags']}",
                f"{noa['max_violation'] * info['base_mva']:.0f}",
                f"{1 - paper.found / ours['lower_bound']:.4%}",
            ]
        )
        by_admm = solve(
            case,
            "--bags",
            "star",
            "--no-cuts",
            "--bound-only",
            "--method",
            "admm",
            "--backend",
            "ray",
            "--workers",
            "2",
        )
        exact = theirs["lower_bound"]
        bounds.append(
            [
                name,
                f"{paper.lower_bound:.0f}",
                f"{exact:.1f}",
                relative(by_admm["lower_bound"], exact),
            ]
        )

    publish("paper.md", "bags", ["Case", "Paper", "Our star bags", "Our chordal bags"], sizes)
    publish(
        "paper.md", "bounds", ["Case", "Paper", "Ours", "By ADMM on Ray, relative to ours"], bounds
    )
    header = [
        "Case",
        "Paper's value",
        "Ours by its method",
        "Rank one",
        "Mismatch, MW or MVAr",
        "Paper's value below our certified bound",
    ]
    publish("paper.md", "values", header, values)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
