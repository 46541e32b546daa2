"""Find a dispatch, prove it optimal, and leave a folder that anyone can check."""

import distopf

CASE, FOLDER = "pglib_opf_case118_ieee", "results/proved"


def main() -> None:
    first = distopf.solve(CASE, out=FOLDER)
    print(f"The dispatch costs {first.objective:.2f} $/h, and its gap is {first.gap:.3%}.")

    # Go on from the checkpoint until no other dispatch can be 0.01% cheaper.
    proved = distopf.solve(CASE, out=FOLDER, resume=True, gap=1e-4, time_limit=300)
    print(f"After tightening the status is {proved.status}.")

    print(distopf.verify(CASE, FOLDER))
    print(f"Open {distopf.write_report(FOLDER)} in a browser.")


if __name__ == "__main__":
    main()
