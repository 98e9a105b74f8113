import pytest

import hinfsyn as hs
from hinfsyn.files.formats.variables import Budget


def test_compleibs_largest_plant_fits_and_the_total_is_bounded():
    budget = Budget()
    assert [budget.refusal(key, (4489, 4489)) for key in ("A", "B1", "C1", "D11")] == [None] * 4
    with pytest.raises(hs.PlantError, match="numbers in all"):
        for key in ("D12", "D21"):
            budget.refusal(key, (5000, 5000))
