"""Work out what a battery saves in a day, and prove a range for that saving."""

import distopf


def solve_day(case: distopf.Case) -> distopf.Result:
    return distopf.solve(case, periods="example_day", ramp=0.3, storage_final="initial")


def main() -> None:
    grid = distopf.read_case("pglib_opf_case30_ieee")
    with_battery = grid.added(
        "storage",
        bus=5,
        energy_mwh=40,
        energy_rating_mwh=120,
        charge_rating_mw=30,
        discharge_rating_mw=30,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
    )
    before, after = solve_day(grid), solve_day(with_battery)

    # Two local optima could differ by chance. The bounds say what the true optima can differ by.
    least, most = before.lower_bound - after.objective, before.objective - after.lower_bound
    print(f"The battery saves {before.objective - after.objective:.0f} $ a day.")
    print(f"It is proved to save between {least:.1f} and {most:.1f} $.")
    print(after.to_pandas()["storage"][["period", "p_mw", "energy_mwh"]].round(1).to_string())


if __name__ == "__main__":
    main()
