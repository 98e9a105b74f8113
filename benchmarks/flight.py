"""Time the flight-control design from its given start: python benchmarks/flight.py"""

import argparse
import statistics
import time

import hinfsyn as hs

SETTINGS = {
    "starts=1": {"starts": 1},
    "default, workers=1": {"workers": 1},
    "default": {},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="how many seeds to run for each setting")
    seeds = range(parser.parse_args().seeds)
    soft, hard = hs.examples.flight_control()
    print("| Options | Largest soft goal | Largest hard goal | Evaluations | Median s | Longest s |")
    print("| --- " * 6 + "|")
    for label, options in SETTINGS.items():
        results, seconds = [], []
        for seed in seeds:
            began = time.perf_counter()
            results.append(hs.tune(soft, hard, seed=seed, progress=False, **options))
            seconds.append(time.perf_counter() - began)
        worst_soft, worst_hard = max(max(r.soft) for r in results), max(max(r.hard) for r in results)
        evaluations = statistics.median(result.evaluations for result in results)
        print(
            f"| {label} | {worst_soft:.4f} | {worst_hard:.6f} | {evaluations:.0f} "
            f"| {statistics.median(seconds):.2f} | {max(seconds):.2f} |"
        )


if __name__ == "__main__":
    main()
