import pytest

import hinfsyn as hs
from hinfsyn.files.builtin import EXAMPLE_PLANTS
from hinfsyn.files.folders import plant_files


def test_each_listed_plant_loads_under_its_name():
    assert [hs.example_plant(name).name for name in EXAMPLE_PLANTS] == list(EXAMPLE_PLANTS)
    assert hs.example_plant("Two_mass spring").name == "two-mass-spring"


@pytest.mark.parametrize("name", ["beam", "../pyproject", None])
def test_an_unknown_name_gets_the_list(name):
    with pytest.raises(hs.PlantError, match=", ".join(EXAMPLE_PLANTS)):
        hs.example_plant(name)


def test_a_built_in_name_given_as_a_path_says_where_to_go(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hs.PlantError, match="example_plant"):
        hs.load_plant("quarter-car")
    with pytest.raises(hs.PlantError, match="--plants quarter-car"):
        plant_files("quarter-car")
