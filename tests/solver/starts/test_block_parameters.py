"""`hinfstruct` with every kind of block as its structure."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.problem import RADIUS_MULTIPLE
from hinfsyn.solver.starts.block_parameters import FILTER_RADIUS_SHARE

s = control.tf("s")


def mixed_sensitivity(G, dt=0):
    """Return the plant from (r, u) to (weighted error, weighted control, error)."""
    blocks = [
        control.ss(G, inputs="u", outputs="y"),
        control.ss((s / 2 + 1) / (s + 0.05), inputs="e", outputs="z1"),
        control.ss([], [], [], 0.05, inputs="u", outputs="z2"),
        control.summing_junction(["r", "-y"], "e"),
    ]
    P = control.interconnect(blocks, inputs=["r", "u"], outputs=["z1", "z2", "e"])
    return control.c2d(P, dt) if dt else P


def checked(P, block, **options):
    result = hs.hinfstruct(P, len(block.inputs), len(block.outputs), structure=block, workers=1, starts=1, **options)
    closed = P.lft(result.controller, len(block.outputs), len(block.inputs))
    assert abs(closed.poles()).max() < 1 if P.dt else closed.poles().real.max() < 0
    assert result.gamma == pytest.approx(control.linfnorm(closed)[0], rel=1e-5)
    return result


k, a = hs.Parameter("k"), hs.Parameter("a", bounds=(0.01, 100))
BLOCKS = {
    **{kind: hs.pid(kind) for kind in ("P", "I", "PI", "PD", "PID")},
    "lead_lag": hs.lead_lag(),
    "notch": hs.pid("PI") * hs.notch(),
    "low_pass": hs.pid("P") * hs.low_pass(2),
    "static_gain": hs.static_gain(),
    "state_space": hs.state_space(2, fixed={"A": [[0, 1], [1, 0]]}, strictly_proper=True),
    "tf": hs.tf([k, k * a], [1, a**2]),
    "ss": hs.ss(-a, 1, k, k / a),
    "custom": hs.custom(lambda k, a: ([k, k], [1, a]), [k, a]),
}


@pytest.mark.parametrize(
    ("kind", "dt"), [*((kind, 0) for kind in BLOCKS), ("PID", 0.1), ("lead_lag", 0.1), ("notch", 0.1)]
)
def test_every_block_is_a_structure(kind, dt):
    result = checked(mixed_sensitivity(2 / ((s + 1) * (s + 2)), dt), BLOCKS[kind])
    assert result.gamma < 0.99 * result.history[0].value
    if not dt:
        assert BLOCKS[kind].to_control(result.parameters)(1j) == pytest.approx(result.controller(1j))


def test_blocks_with_several_signals():
    P = mixed_sensitivity(2 / ((s + 1) * (s + 2)))
    single = checked(P, hs.pid("PI")).gamma
    twice = control.append(P, P)[[0, 1, 3, 4, 2, 5], [0, 2, 1, 3]]
    assert checked(twice, hs.decentralized(hs.pid("PI"), hs.pid("PI"))).gamma == pytest.approx(single, rel=1e-4)
    # The measurements are r and y = r − e.
    C, D = np.vstack([P.C[:2], 0 * P.C[2], -P.C[2]]), np.vstack([P.D[:2], [1, 0], [0, 0]])
    measured = control.ss(P.A, P.B, C, D)
    assert checked(measured, hs.pid2("PI")).gamma <= single


@pytest.mark.parametrize("G", [1 / (s - 1), 3 / (s**2 - 16), -50 / (s * (s - 0.2) * (s + 30))])
def test_a_pid_starts_on_an_unstable_plant(G):
    assert checked(mixed_sensitivity(G), hs.pid()).gamma < 5


def test_bounds_hold_exactly_and_a_result_restarts():
    P, block = mixed_sensitivity(1 / (s + 1)), hs.pid("PI", bounds={"kp": (0, 0.3), "ki": (0.01, 0.1)})
    result = checked(P, block)
    assert result.parameters == {"kp": 0.3, "ki": 0.1}
    assert checked(P, block, initial=result).history[0].value == pytest.approx(result.gamma)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("block", [hs.pid(), hs.pid("PI") * hs.notch(), hs.tf([k], [1, a, 0])])
def test_an_integrator_against_a_zero_at_the_origin_is_named(block, dt):
    block = hs.tf([k], [1, -1], dt=dt) if dt and block.dt == 0 else block
    with pytest.raises(hs.StabilizationError, match=f"integrator .*a zero at {'z = 1' if dt else 's = 0'}"):
        checked(mixed_sensitivity(s / (s**2 + s + 3), dt), block)


def test_a_zero_near_the_origin_or_no_integrator_is_not_refused():
    assert checked(mixed_sensitivity((s + 1e-3) / (s**2 + s + 3)), hs.pid("PI")).gamma < np.inf
    assert checked(mixed_sensitivity(s / (s**2 + s + 3)), hs.pid("PD")).gamma < np.inf


def test_a_result_without_parameters_is_no_start():
    P = mixed_sensitivity(1 / (s + 1))
    with pytest.raises(hs.PlantError, match="tuned without a structure"):
        checked(P, hs.pid("PI"), initial=hs.hinfstruct(P, 1, 1, starts=1))


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("seed", range(5))
def test_an_integrator_in_the_plant_is_not_taken_for_a_zero(seed, dt):
    G = control.ss((s + 3) / (s * (s + 1) * (s + 20)))
    G = control.similarity_transform(G, np.random.default_rng(seed).normal(size=(3, 3)))
    assert checked(mixed_sensitivity(G, dt), hs.pid("PI"), target=1e6).gamma < np.inf


def test_a_filter_that_wants_to_be_infinitely_fast_stops_at_a_bound_inside_the_radius():
    # Nothing weights the control, so the derivative's filter only adds lag. The plant's fastest pole is at 3.
    G = control.ss(1 / ((s + 1) * (s + 2) * (s + 3)))
    P = hs.Plant(G.A, G.B, G.B, G.C, G.C)
    block = hs.pid("PD", bounds={"kp": (-100, 0), "kd": (-10, 0)})
    result = hs.hinfstruct(P, structure=block, starts=1, workers=1)
    assert 0.999 < result.parameters["tf"] * FILTER_RADIUS_SHARE * RADIUS_MULTIPLE * 3 < 1.5
    faster = hs.hinfstruct(P, structure=block, initial=dict(result.parameters) | {"tf": 1e-6}, starts=1, workers=1)
    assert faster.gamma < result.gamma
