"""pandapower's DC lines, which its conversion leaves to the solver."""

from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.io.formats.pandapower import survey
from distopf.io.formats.pandapower.conversion import NO_LIMIT, Conversion
from distopf.io.tables.columns import POLYNOMIAL, WIDTHS, DcLine


def live_dc_lines(net: Any, converted: Conversion) -> Any:
    lines = survey.in_service(net, "dcline")
    from_rows, to_rows = converted.bus_rows(lines.from_bus), converted.bus_rows(lines.to_bus)
    return lines[(from_rows >= 0) & (to_rows >= 0)]


def dc_line_tables(net: Any, converted: Conversion, lines: Any) -> dict[str, Floats]:
    """Convert DC lines. In `runopp` one sends `(1 + share) received + loss_mw` along `p_mw`."""
    table, costs = np.zeros((len(lines), WIDTHS["dcline"][0])), np.zeros((len(lines), 7))
    priced = net.poly_cost[net.poly_cost.et == "dcline"].set_index("element")
    for row, cost, (index, line) in zip(table, costs, lines.iterrows(), strict=True):
        ends, share = ("from", "to") if line.p_mw >= 0 else ("to", "from"), line.loss_percent / 100
        row[[DcLine.F_BUS, DcLine.T_BUS]] = converted.bus_rows([line[f"{end}_bus"] for end in ends])
        row[[DcLine.LOSS0, DcLine.LOSS1]] = np.array([line.loss_mw, share]) / (1 + share)
        most = np.nan_to_num(float(line.max_p_mw), nan=NO_LIMIT)
        row[[DcLine.STATUS, DcLine.PMIN, DcLine.PMAX]] = 1, line.loss_mw, most
        reactive = [line[f"{side}_q_{end}_mvar"] for end in ends for side in ("min", "max")]
        given = np.array(reactive, float)
        row[DcLine.QMINF : DcLine.LOSS0] = np.where(np.isnan(given), [-np.inf, np.inf] * 2, given)
        cost[:4] = POLYNOMIAL, 0, 0, 3
        if index in priced.index:
            cost[4:] = priced.loc[index, ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"]]
            cost[5] *= 1 if line.p_mw >= 0 else -1
    return {"dcline": table, "dclinecost": costs}
