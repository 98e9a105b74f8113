from hinfsyn.files.folders import plant_files


def test_files_come_in_natural_order_and_none_hides_another(tmp_path):
    for name in ("AC10.mat", "AC2.MAT", "rig.json", "rig.npz", "._AC2.mat", "README.md"):
        (tmp_path / name).touch()
    assert list(plant_files(tmp_path)) == ["AC2", "AC10", "rig.json", "rig.npz"]
