import pytest

import hinfsyn as hs
from hinfsyn.files.builtin import EXAMPLE_PLANTS


def test_each_listed_plant_loads_under_its_name():
    assert [hs.example_plant(name).name for name in EXAMPLE_PLANTS] == list(EXAMPLE_PLANTS)
    assert hs.example_plant("Two_mass spring").name == "two-mass-spring"


@pytest.mark.parametrize("name", ["beam", "../pyproject", None])
def test_an_unknown_name_gets_the_list(name):
    with pytest.raises(hs.PlantError, match=", ".join(EXAMPLE_PLANTS)):
        hs.example_plant(name)
