import re
import shutil
import subprocess

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.export.c.names import comment_text, identifier

AWKWARD = ["*/ int x; /*", "a b", "a-b", "A_B", "2nd", "int", "θ̇ régler", "速度", "a\n#error\\", "??/", "x" * 300]


def test_any_names_compile_and_stay_inside_comments(compiled, as_tuned):
    gains = [hs.pid("P", kp=k + 1.0, name=name, inputs="r", outputs=f"u{k}") for k, name in enumerate(AWKWARD)]
    outputs = [gain.outputs[0] for gain in gains]
    loop = hs.interconnect([*gains, control.tf(1, [1, 1], inputs="u0", outputs="y")], outputs=outputs)
    result = as_tuned(hs.Gain(loop, "r", outputs, name="*/ #error /*\n#error"))
    code = compiled(result, file="2 my-code.c", dt=0.1)
    names = re.findall(r"^double (\w+)_step", code.header, re.MULTILINE)
    assert [code.response([1.0], name).item() for name in names] == list(result.parameters.values())
    assert code.header.isascii() and "#error" not in re.sub(r"/\*.*?\*/", "", code.header, flags=re.DOTALL)


def test_signals_have_macros_for_their_places(compiled):
    K = control.ss([], [], [], [[1, 2, 3]], inputs=["a b", "a-b", "*/"], outputs="θ")
    macros = re.findall(r"#define CONTROLLER_((?:IN|OUT)_\w+ \d)", compiled(K, dt=1).header)
    assert macros == ["IN_A_B 0", "IN_A_B_2 1", "IN_2 2", "OUT_THETA 0"]


def test_random_text_can_neither_leave_a_comment_nor_spoil_an_identifier():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        text = "".join(rng.choice(list("*/\\?\n\r\0 a_1é＊／\u0301\u2028"), rng.integers(8)))
        assert not re.search(r"\*/|/\*|\?\?|\\|[^ -~]", comment_text(text))
        assert re.fullmatch(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*", identifier(text, "block"))


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_two_controllers_link_into_one_cpp_program(tmp_path):
    hs.export_controller(hs.pid("PI", kp=2.0, ki=0.0), tmp_path / "left.c", dt=0.1)
    hs.export_controller(hs.pid("PI", kp=5.0, ki=0.0), tmp_path / "right.c", dt=0.2, precision="float")
    (tmp_path / "main.cpp").write_text(
        '#include "left.h"\n#include "right.h"\n#include "left.h"\nint main() { left_state a; right_state b;\n'
        "left_reset(&a); right_reset(&b); return int(left_step(&a, 1) + right_step(&b, 1)); }\n"
    )
    for command in (["cc", "-c", "left.c", "right.c"], ["c++", "main.cpp", "left.o", "right.o", "-o", "both"]):
        subprocess.run([*command, "-Wall", "-Wextra", "-Werror"], cwd=tmp_path, check=True, timeout=60)
    assert subprocess.run([tmp_path / "both"], timeout=60).returncode == 7
