"""The default command on every PGLib case of up to 3400 buses, against PGLib's own baseline."""

from typing import Any

from distopf.recovery.incumbent import FELL_BACK
from scripts.benchmarks.harness import (
    Baseline,
    percent,
    pglib_baseline,
    publish,
    relative,
    short,
    solve,
)

MOST_BUSES = 3400


def swept_cases() -> dict[str, Baseline]:
    return {case: known for case, known in pglib_baseline().items() if known.buses <= MOST_BUSES}


def _misses(found: dict[str, Any], cost: str, soc_gap: str) -> list[str]:
    if found["objective"] is None or found["gap"] is None:
        return [found["status"]]
    # The baseline gives costs to five digits, and gaps rounded up to 0.01%.
    half_digit = 0.5e-4 * 10 ** int(cost.partition("e")[2])
    tests = {
        "cost": found["objective"] > float(cost) * (1 + 1e-4),
        "gap": 100 * found["gap"] > float(soc_gap),
        "bound above a feasible cost": found["lower_bound"]
        > min(found["objective"], float(cost) + half_digit),
    }
    return [name for name, missed in tests.items() if missed]


def _needs_no_ipopt(found: dict[str, Any]) -> bool:
    has_fallen_back = any(note.endswith(FELL_BACK) for note in found["notes"])
    return found["polish_solver"] == "native" and not has_fallen_back


def main() -> None:
    groups: dict[str, list[tuple[bool, dict[str, Any]]]] = {
        "typical": [],
        "congested": [],
        "small-angle": [],
    }
    misses = []
    for case, (_, cost, soc_gap) in swept_cases().items():
        found = solve(case, "--threads", "1")
        missed = _misses(found, cost, soc_gap)
        group = {"api": "congested", "sad": "small-angle"}.get(case[-3:], "typical")
        groups[group].append((not missed, found))
        if missed:
            gaps = [percent(found["gap"]), f"{soc_gap}%"]
            misses.append(
                [short(case), ", ".join(missed), relative(found["objective"], cost), *gaps]
            )
    totals = [
        [
            name,
            len(runs),
            sum(found["objective"] is not None for _, found in runs),
            sum(met for met, _ in runs),
            sum(found["status"] == "optimal" for _, found in runs),
            sum(_needs_no_ipopt(found) for _, found in runs),
            f"{max(found['wall'] for _, found in runs):.0f}",
        ]
        for name, runs in groups.items()
    ]
    header = [
        "Group",
        "Cases",
        "Feasible",
        "Meet all three",
        "Gap within 0.01%",
        "Polished without Ipopt",
        "Slowest, seconds",
    ]
    publish("accuracy.md", "sweep", header, totals)
    publish("accuracy.md", "sweep-misses", ["Case", "Miss", "Cost", "Gap", "SOC gap"], misses)


if __name__ == "__main__":
    main()
