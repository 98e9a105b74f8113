"""Named sets of cases, with the values to reach."""

from typing import NamedTuple


class Suite(NamedTuple):
    """`values` holds the published γ by plant and order."""

    source: str
    values: dict[tuple[str, int], float]


SUITES = {
    "published": Suite(
        source=(
            "Published values: the best of any method in Tables 2 and 3 of P. Apkarian, D. Noll and O. Prot, "
            '"A proximity control algorithm to minimize nonsmooth and nonconvex semi-infinite maximum eigenvalue '
            "functions\", on plants of F. Leibfritz's COMPleib. BDT2 at order 6 is held to the paper's static value, "
            "which is better than its value at that order."
        ),
        values={
            ("AC2", 0): 0.11149,
            ("HE4", 0): 22.83907,
            ("AC18", 0): 10.70115,
            ("HE6", 0): 192.35718,
            ("AC14", 0): 102.55853,
            ("BDT2", 0): 0.67301,
            ("HE6", 1): 187.42745,
            ("HE6", 2): 16.44215,
            ("HE6", 3): 10.03032,
            ("HE7", 6): 2.87754,
            ("AC10", 2): 7.63791,
            ("JE1", 5): 5.67469,
            ("BDT2", 6): 0.67301,
        },
    )
}
