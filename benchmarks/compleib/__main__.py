"""Compare hinfstruct with restarted BFGS, which is HIFOO's method, on your own copy of COMPleib.

    python -m benchmarks.compleib quality FOLDER    γ with the default options, on the published cases and on
                                                    every other plant of FOLDER as a static gain
    python -m benchmarks.compleib race FOLDER       the time to reach each published value

`hinfsyn import-compleib SOURCE --out FOLDER` makes FOLDER. The exit status is 1 if hinfstruct misses a published value
or reports a wrong γ.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

import hinfsyn as hs
from benchmarks.compleib.contest import Case, baseline, ours, quality, race
from hinfsyn.bench.suites import SUITES
from hinfsyn.files.folders import plant_files

# Each comparison, and the seconds that it gives the baseline by default.
CONTESTS = {"quality": (quality, 2.0), "race": (race, 30.0)}


def chosen_cases(folder: Path, only: Sequence[str], max_states: int) -> list[Case]:
    """Return the published cases, then a static gain for the other plants up to `max_states`; or `only` some."""
    files = {name.upper(): path for name, path in plant_files(folder).items()}
    published = SUITES["published"].values
    cases = []
    for name, order in map(_parsed, only) if only else published:
        if name not in files:
            raise hs.PlantError(f"{folder} has no plant {name}; import it, or choose other cases with --only")
        cases.append(Case(name, hs.load_plant(files[name]), order, published.get((name, order))))
    for name, path in files.items() if max_states and not only else ():
        if (name, 0) not in published and (plant := hs.load_plant(path)).nstates <= max_states:
            cases.append(Case(name, plant, 0))
    for case in cases:
        if case.plant.dt or case.plant.D22.any():
            raise hs.PlantError(f"{case.name} is discrete or has a D22, so it is not one of COMPleib's; move it away")
    return cases


def _parsed(text: str) -> tuple[str, int]:
    name, _, order = text.upper().partition(":")
    if not (order or "0").isdecimal():
        raise hs.PlantError(f"--only takes a plant and an order, such as HE6:2, not {text!r}")
    return name, int(order or 0)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.compleib", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("contest", choices=CONTESTS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=(), metavar="PLANT:ORDER", help="run just these cases")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, help="quality: the baseline's least time (2); race: the limit (30)")
    parser.add_argument("--max-states", type=int, default=60, help="quality: the largest unpublished plant (60)")
    args = parser.parse_args(arguments)
    contest, seconds = CONTESTS[args.contest]
    seconds = seconds if args.seconds is None else args.seconds
    if not 0 < seconds < float("inf") or args.seed < 0:
        parser.error("--seconds must be positive and finite, and --seed at least 0")
    try:
        cases = chosen_cases(args.folder, args.only, args.max_states if contest is quality else 0)
    except hs.PlantError as error:
        parser.error(str(error))
    if contest is race and not all(case.published for case in cases):
        parser.error("only cases with a published value can be raced; leave out --only to run them all")
    with threadpool_limits(1):
        # Both methods load modules on first use, which is no part of their time.
        warm_up = Case("", hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1]), 0)
        ours(warm_up, 0, starts=1), baseline(warm_up, 0, 0.1)
        return int(not contest(cases, args.seed, seconds))


if __name__ == "__main__":
    sys.exit(main())
