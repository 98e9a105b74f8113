import os

import pytest

import hinfsyn as hs
from hinfsyn.files.atomic import atomic_write, check_writable


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_missing_folders_are_created(tmp_path):
    with atomic_write(tmp_path / "a" / "b") as file:
        file.write(b"new")
    assert (tmp_path / "a" / "b").read_text() == "new"


@pytest.mark.skipif(os.name == "nt", reason="needs links and permission bits")
def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(mode=0o600)
    link.symlink_to(real)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o600


def test_an_impossible_place_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "below"):
        with pytest.raises(hs.PlantError, match="cannot write"), atomic_write(path):
            pass


def test_a_place_is_checked_without_making_anything(tmp_path):
    check_writable(tmp_path / "new" / "deeper" / "file")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "inside", tmp_path / ("long" * 100)):
        with pytest.raises(hs.PlantError, match="cannot write"):
            check_writable(path)
