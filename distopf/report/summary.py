"""A result in a few labelled lines."""

from collections.abc import Iterator

from distopf.result import Result
from distopf.settings import OBJECTIVE_UNITS


def cost_unit(result: Result) -> str:
    return OBJECTIVE_UNITS[result.settings["objective"]]


def summary_lines(result: Result) -> Iterator[tuple[str, str]]:
    unit = cost_unit(result)
    name, amount = ("losses", "{:.4f} MW") if unit == "MW" else ("cost", "{:.2f} $/h")
    yield "case", f"{result.case['name']} ({result.case['buses']} buses)"
    yield "status", f"{result.status}: {result.stop_reason}"
    if result.objective is not None:
        yield name, f"{amount.format(result.objective)}, from {result.dispatch_source}"
    if result.soft_limits and result.diagnosis:
        yield (
            "soft limits",
            f"{amount.format(result.diagnosis['objective'])}, feasible only after those changes",
        )
    if result.lower_bound is not None:
        yield "lower bound", amount.format(result.lower_bound)
    if result.gap is not None:
        yield "gap", f"{100 * result.gap:.4f}%"
    elif result.objective is not None and result.lower_bound is not None:
        yield "gap", f"{result.objective - result.lower_bound:.2g} {unit}"
    if result.max_violation is not None:
        yield "worst violation", f"{result.max_violation:.1e} p.u."
    if result.binding_limits is not None and len(result.binding_limits):
        first = result.binding_limits.slice(0, 1).to_pylist()[0]
        price = f"{first['price']:.4g} {first['unit'].replace('$/h', unit)}"
        yield (
            "binding limits",
            f"{len(result.binding_limits)}; dearest: "
            f"{first['limit']} of {first['element']}, {price}",
        )
    if None not in (noa := result.noa).values():
        ranks = (
            f"{noa['rank_one_bags']} of {result.bags} bags at rank one after "
            f"iteration {noa['iterations']}"
        )
        yield (
            "NOA",
            f"{ranks}; {amount.format(noa['objective'])}, mismatch {noa['max_violation']:.1e} p.u.",
        )
    if bags := result.decomposition:
        yield "bags", f"{result.bags} {bags['kind']} ones, of up to {bags['largest_bag']} buses"
    threads = f", threads: {result.threads}" * (result.threads > 1)
    sizes = f" (workers: {result.workers}, clusters: {result.clusters}{threads})"
    sizes *= bool(result.clusters)
    yield "ran", f"{result.method} on {result.backend}{sizes} in {result.seconds['total']:.1f} s"
