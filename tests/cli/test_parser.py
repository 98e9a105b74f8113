import pytest

import hinfsyn as hs


@pytest.mark.parametrize("command", ["", "tune", "norm", "plants", "bench", "import-compleib"])
def test_every_command_has_help(hinfsyn, command):
    run = hinfsyn(f"{command} --help")
    assert run.status == 0 and run.out.startswith(f"usage: hinfsyn {command}")


def test_the_version_and_the_bare_command(hinfsyn):
    assert hinfsyn("--version").out == f"hinfsyn {hs.__version__}\n"
    assert hinfsyn("").out == hinfsyn("--help").out


@pytest.mark.parametrize(
    "line", ["fly", "tune", "tune lag.npz --order two", "tune lag.npz --ord 1", "import-compleib x"]
)
def test_a_mistake_points_to_the_help(refusal, line):
    assert "--help" in refusal(line)


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [("tune --help", {"numpy", "scipy"}), ("tune lag.npz --starts 1 --out r.json --out k.mat", set())],
)
def test_nothing_heavy_is_imported(launch, line, unwanted):
    process = launch(line, PYTHONPROFILEIMPORTTIME="1")
    imported = {row.rpartition("|")[2].strip().partition(".")[0] for row in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "hinfsyn" in imported
    assert not imported & (unwanted | {"control", "matplotlib"})
