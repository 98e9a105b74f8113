import os

import numpy as np
import pytest

MISTAKES = {
    "tune lag.npz": "--order -1|--order 1.5|--starts 0|--seed -1|--workers 0|--nmeas 0|--ncon -2|--target -1"
    "|--target nan|--time-limit 0|--min-decay -1|--min-decay inf|--max-radius 0|--min-decay 2 --max-radius 1"
    "|--method best|--pid --order 1|--out r.txt|--out=|--plot r.doc|--initial=",
    "norm lag.npz": "--band 2 1|--band -1 1|--band nan 1|--band inf inf|--nmeas 0|--ncon 0|--controller=",
    "bench": "--orders 0 -1|--seeds -1|--methods best|--suite mine|--suite published|--starts 0|--workers 0"
    "|--time-limit -1|--time-limit inf|--min-states -1|--max-states -1|--min-states 3 --max-states 2|--out="
    "|--plants=|--scheduler=|--scheduler tcp://",
    "import-compleib . --out new": "--time-limit 0|--time-limit nan|--program=|--out=",
}


@pytest.mark.parametrize(("command", "flags"), [(key, flags) for key in MISTAKES for flags in MISTAKES[key].split("|")])
def test_a_mistake_in_the_arguments_names_its_flag_and_exits_with_2(hinfsyn, command, flags):
    run = hinfsyn(f"{command} {flags}")
    assert run.status == 2 and not run.out and run.err.count("\n") == 1
    assert flags.split()[0].rstrip("=") in run.err and os.listdir() == ["lag.npz"]


@pytest.mark.parametrize("line", ["tune absent.mat", "tune quarter-car --pid", "plants absent", "norm absent.json"])
def test_a_fault_of_the_files_exits_with_1(hinfsyn, line):
    assert hinfsyn(line).status == 1


@pytest.mark.parametrize("line", ["norm late.npz --json", "plants .", "tune late.npz --target 9 --starts 1 --quiet"])
def test_a_warning_about_a_file_is_one_plain_line(hinfsyn, line):
    np.savez("late.npz", **np.load("lag.npz"), io_delay=0.2)
    run = hinfsyn(line)
    assert run.status == 0 and run.err.count("\n") == 1 and "io_delay" not in run.out
    assert run.err.startswith("hinfsyn: warning: in late.npz, io_delay is ignored")
