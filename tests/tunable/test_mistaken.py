import control
import numpy as np
import pytest

import hinfsyn as hs

k = hs.Uncertain("k", 1.0, bounds=(0.5, 2))
G = hs.tf([k], [1, 1], inputs="u", outputs="y")


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: hs.Uncertain("k", 1, (0.5, 2)), r"bounds=\(0.5, 2\)"),
        (lambda: hs.Uncertain("k", 1, 20), "percent=20"),
        (lambda: np.arctan(k), "np.arctan cannot take k.*hs.custom"),
        (lambda: control.pade(k, 2), "hs.delay"),
        (lambda: control.feedback(G, 1), "hs.interconnect"),
        (lambda: control.c2d(G, 0.1), "to_control.*dt="),
        (lambda: control.poles(G), "to_control"),
        (lambda: hs.worst_case(hs.Gain(hs.interconnect([G]), "u", "y"), G), "not Block. A block belongs in the loop"),
        (lambda: hs.Plant([[-k]], 1, 1, 1, 1), "A has a tunable or uncertain entry.*hs.ss"),
    ],
)
def test_a_symbolic_value_in_the_wrong_place_is_told_the_cure(call, cure):
    with pytest.raises((hs.PlantError, AttributeError), match=cure):
        call()
