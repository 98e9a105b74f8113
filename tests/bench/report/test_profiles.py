from math import inf

from pytest import approx

from hinfsyn.bench.report.profiles import arrival_times, excesses, time_ratios


def test_costs_are_measured_against_the_best_of_each_problem(record):
    records = [
        record("P", 2.0, 4.0, method="a"), record("P", 2.01, 1.0, method="b"),
        record("Q", 3.0, 2.0, method="a"), record("Q", None, method="b"),
        record("R", 6.0, method="a", published=4.0), record("R", 5.0, method="b", published=4.0),
    ]  # fmt: skip
    assert excesses(records) == {"a": approx([0, 0, 0.5]), "b": approx([0.005, inf, 0.25])}
    assert arrival_times(records) == {"a": [4, 2, inf], "b": [1, inf, inf]}
    assert time_ratios(records) == {"a": [4, 1, inf], "b": [1, inf, inf]}


def test_values_that_are_rounding_error_tie(record):
    records = [record(gamma=value, method=str(value), trace=((0.1, 1.0), (1.0, value))) for value in (0.0, 1e-15)]
    assert list(excesses(records).values()) == [[0], [0]]
