"""Dispatch a heat wave with spinning reserve and an import limit, shedding load where needed."""

import distopf


def main() -> None:
    case = distopf.read_case("pglib_opf_case14_ieee")
    case = case.changed("buses", pd_mw=lambda p: 1.25 * p, qd_mvar=lambda q: 1.25 * q)
    # These three transformers feed the low-voltage side of the grid.
    case = case.added("interfaces", name="Transformers", branches=[8, 9, 10], max_mw=100)
    case = case.changed("generators", [1, 2], reserve_cost=[2, 5])

    result = distopf.solve(case, reserve_share=0.1, shed_price=1000)
    tables = result.to_pandas()
    buses = tables["buses"].set_index("bus")
    print(f"{result.status}: {result.objective:.0f} $/h, {buses.shed_mw.sum():.1f} MW shed.")
    print(tables["reserves"][["name", "required_mw", "price"]].round(2))
    print(tables["interfaces"][["name", "flow_mw", "mu_max"]].round(2))
    print(buses[["shed_mw", "lmp_p", "lmp_energy", "lmp_loss", "lmp_congestion"]].round(1))


if __name__ == "__main__":
    main()
