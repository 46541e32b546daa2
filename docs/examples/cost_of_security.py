"""Secure a dispatch against the loss of any branch, and see what emergency ratings are worth."""

import distopf


def main() -> None:
    for rating in (1.1, 1.3, 1.5):
        result = distopf.solve(
            "pglib_opf_case5_pjm", contingencies="branches", emergency_rating=rating, redispatch=0.1
        )
        cost = result.security["cost_of_security"]
        print(f"With emergency ratings of {rating:.0%}, security costs {cost:.0f} $/h.")
        for outage in result.contingencies.to_pylist():
            if outage["rank"]:
                print(f"  After the loss of {outage['elements']}: {outage['limit']}")


if __name__ == "__main__":
    main()
