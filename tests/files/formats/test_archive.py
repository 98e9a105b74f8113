import tarfile
import zipfile

import pytest

import hinfsyn as hs
from hinfsyn.files.formats import archive


@pytest.mark.parametrize("name", ["../outside", "a/../../outside", "..\\outside", "{folder}/outside"])
def test_nothing_is_written_outside_the_folder(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        zipped.writestr(name.format(folder=tmp_path), "text")
    with pytest.raises(hs.PlantError, match="points outside"):
        archive.unpack(tmp_path / "a.zip", tmp_path / "inside")
    assert not (tmp_path / "outside").exists()


def test_a_tar_is_unpacked_without_its_links(tmp_path):
    (tmp_path / "file").write_text("text")
    link = tarfile.TarInfo("link")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
    with tarfile.open(tmp_path / "a.tar.xz", "w:xz") as tar:
        tar.addfile(link)
        tar.add(tmp_path / "file", "./folder/file")
    archive.unpack(tmp_path / "a.tar.xz", tmp_path / "inside")
    assert [path.name for path in (tmp_path / "inside").iterdir()] == ["folder"]
    assert (tmp_path / "inside" / "folder" / "file").read_text() == "text"


def test_large_and_truncated_archives(tmp_path, monkeypatch):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as zipped:
        zipped.writestr("file", "x" * 101)
    monkeypatch.setattr(archive, "MAX_BYTES", 100)
    with pytest.raises(hs.PlantError, match="holds over"):
        archive.unpack(path, tmp_path / "inside")
    path.write_bytes(path.read_bytes()[:80])
    with pytest.raises(hs.PlantError, match="not a whole zip or tar"):
        archive.unpack(path, tmp_path / "inside")
