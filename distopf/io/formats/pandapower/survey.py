"""What a pandapower network holds that its conversion would mistake, or drop without a word."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from distopf.io.tables.raw_case import listed

UNSUPPORTED = (
    *("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
LEFT_OUT = ("asymmetric_load", "asymmetric_sgen", "controller")
AT_BUSES = ("load", "sgen", "gen", "ext_grid", "storage", "motor", "ward", "xward", "shunt")
_POWER_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_LIMITS = dict.fromkeys(("gen", "sgen", "load", "storage", "ext_grid"), _POWER_LIMITS) | {
    "dcline": ("max_p_mw", "min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar")
}


def in_service(net: Any, kind: str) -> Any:
    return net[kind][net[kind].in_service.astype(bool)]


def is_controllable(net: Any, kind: str) -> Any:
    """Mark what is controllable. An external grid always is, and a generator unless it says not."""
    table = net[kind]
    if kind in ("ext_grid", "dcline") or "controllable" not in table:
        return table.in_service.astype(bool) & (kind in ("gen", "ext_grid", "dcline"))
    said = table.controllable.astype(object).where(table.controllable.notna(), kind == "gen")
    return table.in_service.astype(bool) & said.astype(bool)


def labels(kind: str, indices: Any) -> list[str]:
    return [f"{kind} {index}" for index in indices]


def faults(net: Any) -> Iterator[str]:
    for kind in UNSUPPORTED:
        if kind in net:
            running = labels(kind, in_service(net, kind).index)
            yield from listed("Not supported, and in service", running)
    for kind, columns in _LIMITS.items():
        if kind != "ext_grid" and (
            missing := [column for column in columns if column not in net[kind]]
        ):
            needy = labels(kind, net[kind].index[is_controllable(net, kind)])
            yield from listed(f"Controllable, but without {', '.join(missing)}", needy)
    priced = [
        (*element, "p") for element in zip(net.poly_cost.et, net.poly_cost.element, strict=True)
    ]
    priced += [(kind, index, "q") for kind, index, _ in priced]
    priced += zip(net.pwl_cost.et, net.pwl_cost.element, net.pwl_cost.power_type, strict=True)
    twice = {f"{kind} {index}" for (kind, index, _), count in Counter(priced).items() if count > 1}
    yield from listed("With more than one cost", sorted(twice))
    on_lines = net.pwl_cost.element[net.pwl_cost.et == "dcline"]
    yield from listed("With a pwl_cost, which is not supported", labels("dcline", on_lines))
    if not (len(in_service(net, "ext_grid")) or in_service(net, "gen").slack.any()):
        yield "No ext_grid is in service, and no gen with slack=True."


def notes(net: Any, live_buses: Any) -> Iterator[str]:
    yield "As in pandapower, ratings limit current and an external grid's voltage is fixed."
    yield "Rows are those of pandapower's conversion; a bus's number is its index plus one."
    for kind in ("line", "trafo"):
        several = labels(kind, in_service(net, kind).query("parallel > 1").index)
        yield from listed("With a branch row for each circuit, the further ones last", several)
    if not len(net.poly_cost) + len(net.pwl_cost):
        yield "The network has no costs, so as in pandapower each MW from any unit costs 1."
    for kind in AT_BUSES:
        table = in_service(net, kind)
        if len(cut_off := table[~table.bus.isin(live_buses)]):
            total = ""
            if "p_mw" in table:
                total = f" ({(cut_off.p_mw * cut_off.get('scaling', 1)).sum():.6g} MW)"
            left_out = labels(kind, cut_off.index)
            yield from listed(f"Cut off from every slack, and left out{total}", left_out)
    for kind in LEFT_OUT:
        yield from listed("Left out, as by runopp", labels(kind, in_service(net, kind).index))
    idle = net.storage.index[net.storage.in_service.astype(bool) & ~is_controllable(net, "storage")]
    yield from listed("Not controllable, and so held at p_mw", labels("storage", idle))
    loads = in_service(net, "load")
    dependent = loads.index[loads.filter(regex="^const_").astype(float).fillna(0).any(axis=1)]
    yield from listed("Held at constant power, as by runopp", labels("load", dependent))
    for kind, columns in _LIMITS.items():
        limits = net[kind].reindex(columns=list(columns))[is_controllable(net, kind)].isna()
        open_limits = ", ".join(limits.columns[limits.any()])
        unlimited = labels(kind, limits.index[limits.any(axis=1)])
        yield from listed(f"Unlimited for lack of {open_limits}", unlimited)
    limits = in_service(net, "bus").reindex(columns=["min_vm_pu", "max_vm_pu"]).isna()
    open_buses = labels("bus", limits.index[limits.any(axis=1)])
    yield from listed("Between 0 and 2 p.u. for lack of min_vm_pu or max_vm_pu", open_buses)
    switches = net.switch[net.switch.closed.astype(bool)]
    rated = switches.reindex(columns=["in_ka"]).dropna()
    yield from listed("Not held to in_ka, as by runopp", labels("switch", rated.index))
    for kind in ("gen", "sgen"):
        flags = in_service(net, kind).reindex(columns=["reactive_capability_curve"]).dropna()
        curved = labels(kind, flags.index[flags.astype(bool).any(axis=1)])
        yield from listed("With Q limits from their curve at p_mw, as in runopp", curved)
    fixed = net.sgen[net.sgen.in_service.astype(bool) & ~is_controllable(net, "sgen")]
    limits = fixed.reindex(columns=list(_POWER_LIMITS)).to_numpy(float)
    powers = fixed[["p_mw", "q_mvar"]].to_numpy(float)
    outside = ((powers < limits[:, ::2]) | (powers > limits[:, 1::2])).any(axis=1)
    yield from listed("Held at a limit, as by runopp", labels("sgen", fixed.index[outside]))
    yield from _cost_notes(net)


def _cost_notes(net: Any) -> Iterator[str]:
    for kind in ("sgen", "load", "storage"):
        costs = net.poly_cost, net.pwl_cost
        priced = [index for rows in costs for index in rows.element[rows.et == kind]]
        fixed = net[kind].index[net[kind].in_service.astype(bool) & ~is_controllable(net, kind)]
        unpriced = labels(kind, fixed[fixed.isin(priced)])
        yield from listed("Not controllable, so that their cost is left out", unpriced)
    if len(net.pwl_cost) and net.poly_cost.filter(regex="^c(p0|q[01])_").to_numpy(float).any():
        yield "Beside a pwl_cost, only cp1_eur_per_mw of each poly_cost counts, as in runopp."
    consumers = net.poly_cost[net.poly_cost.et.isin(["load", "storage"])]
    negated = consumers[consumers.filter(regex="^c[pq][02]_").any(axis=1)]
    named = [f"{kind} {index}" for kind, index in zip(negated.et, negated.element, strict=True)]
    yield from listed("Costs whose square and constant terms change sign, as in runopp", named)
