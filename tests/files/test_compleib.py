import os
import shutil
import sys

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import hinfsyn as hs
from hinfsyn.files.compleib import import_compleib

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")

CASES = {
    "ONE": "",
    "LOST": "load absent.mat",
    "DIES": "exit(3)",
    "HANGS": "pause(600)",
    "ODD": "B = [1; 2; 3];",
    "TWO_B": "load part.mat; A = sparse(stored);",
}


def stand_in(tmp_path, names):
    """Write a small library that is called as COMPleib is, in a folder with an awkward name."""
    folder = tmp_path / ("it's my (1) copy; 100% $HOME é" + ("" if os.name == "nt" else ' "quoted"')) / "COMPlib_r1_1"
    folder.mkdir(parents=True)
    branches = "".join(f"if strmatch('{name}',ex,'exact')\n  {CASES[name]}\nend\n" for name in names)
    (folder / "COMPleib.m").write_text(
        "function [A,B1,B,C1,C,D11,D12,D21,nx,nw,nu,nz,ny] = COMPleib(ex)\n"
        "% strmatch('COMMENT',ex,'exact')\n"
        "A = [0 1; -2 -3]; B1 = eye(2); B = [0; 1]; C1 = eye(2); C = [1 0];\n"
        "D11 = zeros(2); D12 = [0; 1]; D21 = [0 0]; nx = 2; nw = 2; nu = 1; nz = 2; ny = 1;\n" + branches
    )
    savemat(folder / "part.mat", {"stored": [[-4.0, 0.0], [5.0, -6.0]]})
    return folder


@needs_octave
def test_failing_plants_are_skipped_and_the_rest_imported(tmp_path):
    folder, lines = stand_in(tmp_path, CASES), []
    before = sorted(folder.iterdir())
    report = import_compleib(folder.parent, tmp_path / "my 'plants'", time_limit=2, log=lines.append)
    assert sorted((tmp_path / "my 'plants'").iterdir()) == list(report.imported.values())
    assert list(report.imported) == ["ONE", "TWO_B"]
    np.testing.assert_array_equal(hs.load_plant(report.imported["ONE"]).A, [[0, 1], [-2, -3]])
    np.testing.assert_array_equal(hs.load_plant(report.imported["TWO_B"]).A, [[-4, 0], [5, -6]])
    stored = {key for key in loadmat(report.imported["ONE"]) if key[0] != "_"}
    assert stored == {"A", "B1", "B", "C1", "C", "D11", "D12", "D21"}
    causes = {"LOST": "absent.mat", "DIES": "stopped", "HANGS": "not finished in 2 s", "ODD": "shape"}
    assert all(cause in report.skipped[name] for name, cause in causes.items())
    assert lines[0].startswith("Running COMPleib.m") and len(lines) == 7
    assert str(report).startswith("Imported 2 of 6 plants.\nSkipped LOST")
    assert sorted(folder.iterdir()) == before


@needs_octave
@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_archives(kind, tmp_path):
    download = shutil.make_archive(tmp_path / "down load", kind, stand_in(tmp_path, ["TWO_B"]).parent)
    assert list(import_compleib(download, tmp_path / "out").imported) == ["TWO_B"]


@needs_octave
@pytest.mark.skipif(os.name == "nt", reason="the stand-in for MATLAB is a shell script")
def test_matlab_is_called_in_batch_mode(tmp_path):
    matlab = tmp_path / "matlab"
    matlab.write_text('#!/bin/sh\n[ "$1" = -batch ] && exec octave-cli --norc --no-history --eval "$2"\n')
    matlab.chmod(0o755)
    assert list(import_compleib(stand_in(tmp_path, ["ONE"]), tmp_path / "out", program=matlab).imported) == ["ONE"]


def test_without_octave_it_says_how_to_install_it(tmp_path, monkeypatch):
    folder = stand_in(tmp_path, ["ONE"])
    with pytest.raises(hs.HinfsynError, match="did not start"):
        import_compleib(folder, tmp_path / "out", program=sys.executable)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(hs.HinfsynError, match="apt install octave"):
        import_compleib(folder, tmp_path / "out")


def test_wrong_folders(tmp_path):
    folder = stand_in(tmp_path, [])
    (tmp_path / "empty").mkdir()
    for source, out, cause in [
        (tmp_path / "absent", tmp_path / "out", "does not exist"),
        (tmp_path / "empty", tmp_path / "out", "no COMPleib.m"),
        (folder, tmp_path / "out", "names no plants"),
        (folder, folder, "own folder"),
    ]:
        with pytest.raises(hs.PlantError, match=cause):
            import_compleib(source, out, program=sys.executable)
