import pytest

import hinfsyn as hs
from hinfsyn.robust.proof import singular_point
from tests.robust.proof.loops import Ranges


def point_of(leading):
    ranges = Ranges()
    a, b = ranges.add("a", 1.0, 0.0, 3.0), ranges.add("b", 1.0, -1.0, 2.0)
    return singular_point(ranges.model(hs.tf([ranges.add("gain", 1.0, -1.0, 1.0)], [leading(a, b), 1])))


@pytest.mark.parametrize(
    "leading",
    [
        lambda a, b: a,
        lambda a, b: a - 2.5,
        lambda a, b: (a - 2.5) ** 2,
        lambda a, b: a * a - 5 * a + 6.25,
        lambda a, b: a + b + 0.9,
        lambda a, b: (a - 2.2) ** 2 + (b + 0.4) ** 2 - 1e-4,
    ],
)
def test_a_leading_coefficient_that_reaches_zero_is_found(leading):
    point = point_of(leading)
    assert "gain" not in point
    assert 0 <= point["a"] <= 3
    assert leading(point["a"], point.get("b")) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    "leading",
    [lambda a, b: 2, lambda a, b: a + 1e-6, lambda a, b: a + b + 1.01, lambda a, b: (a - 2) ** 2 + b * b + 0.01],
)
def test_one_that_does_not_is_passed(leading):
    assert point_of(leading) is None


def test_an_algebraic_loop_through_zero_is_found():
    ranges = Ranges()
    model = ranges.feedback(hs.tf([ranges.add("k", 1.0, -1.0, 2.0), 1], [1, 1]), 2.0)
    assert singular_point(model) == {"k": pytest.approx(-0.5)}
