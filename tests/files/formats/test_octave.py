"""Workspaces that Octave itself writes, with the lengths that it miscounts."""

import shutil
import subprocess

import pytest

import hinfsyn as hs

pytestmark = [
    pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed"),
    pytest.mark.filterwarnings("error::UserWarning"),
]

EXTRAS = {
    "letters": "['ab'; 'cd']",
    "column": "['x'; 'y'; 'z']",
    "cells": "{1, '', ['ab'; 'cd'], {['e'; 'f'; 'g'], sparse([1 0]), 2i}}",
    "object": "rig()",
    "records": "struct('a', {['ab'; 'cd'], rig()})",
    "nested": "struct('a', struct('b', struct('c', struct('d', struct('e', ['ab'; 'cd'])))), 'z', 1)",
    "others": "{1:5, true, int8(3), eye(3), ones(2, 2, 2), 'Größe', struct(), {}}",
}
SCRIPT = """
A = -3; B1 = 1; B2 = 2; C1 = 4; C2 = 5; D21 = 6;
for version = {'-v6', '-v7'}
  for field = fieldnames(extras)'
    v = extras.(field{1});
    last = v;
    P = struct('v', {v}, 'A', A, 'B1', B1, 'B2', B2, 'C1', C1, 'C2', C2, 'w', {v}, 'D21', D21, 'x', {v});
    save(version{1}, [field{1} version{1} '.mat'], 'v', 'A', 'B1', 'B2', 'C1', 'C2', 'D21', 'last');
    save(version{1}, [field{1} version{1} '-struct.mat'], 'P', 'v');
  end
  C = rig();
  name = ['ab'; 'cd'];
  save(version{1}, ['named' version{1} '.mat'], 'C', 'name', 'A', 'B1', 'B2', 'C1', 'C2', 'D21');
  f = @(t) t + 1;
  try, save(version{1}, ['handle' version{1} '.mat'], 'f', 'A'); end
end
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    (folder / "@rig").mkdir()
    (folder / "@rig" / "rig.m").write_text("function r = rig()\n  r = class(struct('mass', 2), 'rig');\nend\n")
    extras = "".join(f"extras.{name} = {code};\n" for name, code in EXTRAS.items())
    (folder / "make.m").write_text(extras + SCRIPT, encoding="utf-8")
    subprocess.run(["octave-cli", "--norc", "--no-history", "make.m"], cwd=folder, capture_output=True, timeout=120)
    return folder


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_the_plant_is_found_among_anything(folder, version, holds):
    for stem in [f"named{version}", *(f"{name}{version}{form}" for name in EXTRAS for form in ("", "-struct"))]:
        plant = hs.load_plant(folder / f"{stem}.mat")
        holds(plant, hs.Plant(-3, 1, 2, 4, 5, D21=6))
        assert plant.name == stem


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_a_file_that_octave_gave_up_on(folder, version, refusal):
    assert "function handle" in refusal(folder / f"handle{version}.mat")


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_truncation_is_still_noticed(folder, version, refusal, tmp_path):
    data = (folder / f"cells{version}.mat").read_bytes()
    for cut in (1, 4, 8, 40):
        (tmp_path / "cut.mat").write_bytes(data[:-cut])
        assert "truncated" in refusal(tmp_path / "cut.mat")
