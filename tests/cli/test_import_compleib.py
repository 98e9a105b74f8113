import shutil
from pathlib import Path

import pytest

import hinfsyn as hs


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
@pytest.mark.parametrize(("body", "status"), [("A = -2;", 0), ("error('no data');", 1)])
def test_the_command_fails_only_if_nothing_was_imported(hinfsyn, body, status):
    Path("my 'copy'").mkdir()
    Path("my 'copy'/COMPleib.m").write_text(
        "function [A,B1,B,C1,C,D11,D12,D21,nx,nw,nu,nz,ny] = COMPleib(ex)\n"
        "[A,B1,B,C1,C,D11,D12,D21,nx,nw,nu,nz,ny] = deal(1);\n"
        f"if strmatch('ONE',ex,'exact')\n  {body}\nend\n"
    )
    run = hinfsyn(["import-compleib", "my 'copy'", "--out", "plants"])
    assert run.status == status and "Running COMPleib.m" in run.err
    assert "no data" in run.out if status else hs.load_plant("plants/ONE.mat").A.item() == -2


def test_mistakes(refusal):
    assert "does not exist" in refusal("import-compleib absent --out plants")
    assert "cannot write" in refusal("import-compleib . --out lag.npz")
    assert "install octave" in refusal("import-compleib . --out plants --program ./absent")
