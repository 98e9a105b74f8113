"""The options that govern a search: seeds, targets, limits and interruptions."""

import signal

import numpy as np
import pytest

import hinfsyn as hs
from benchmarks.synthesis_campaign import judge
from hinfsyn.solver.multistart import schedule
from hinfsyn.synthesis import solve
from tests.solver.multistart.searches import fingerprint, tuned


def test_the_seed_matters_and_the_starts_are_counted(serial):
    assert serial.starts == 6
    assert fingerprint(tuned(starts=6, seed=4)) != fingerprint(serial)


def test_the_history_falls_to_gamma(serial):
    values = [step.value for step in serial.history]
    assert values[0] > values[-1] == serial.gamma


def test_a_target_stops_the_search_early(serial):
    result = tuned(starts=1000, target=1.2 * serial.gamma)
    assert result.status is hs.Status.TARGET_REACHED
    assert result.gamma <= 1.2 * serial.gamma
    assert result.evaluations < serial.evaluations


def test_the_time_limit_returns_the_best_so_far():
    assert tuned(starts=10**6, time_limit=1.0).status is hs.Status.TIME_LIMIT


def test_no_time_to_stabilise_is_an_error():
    with pytest.raises(hs.StabilizationError, match="time limit"):
        hs.hinfstruct(hs.example_plant("inverted-pendulum"), time_limit=1e-6)


@pytest.mark.parametrize(
    ("signal_", "status"), [(True, "STOPPED"), (StopIteration, "STOPPED"), (KeyboardInterrupt, "INTERRUPTED")]
)
def test_a_halt_keeps_the_best_controller(signal_, status):
    seen = []

    def callback(update):
        seen.append(update.value)
        if len(seen) == 12 and signal_ is not True:
            raise signal_
        return len(seen) == 12

    result = tuned(callback=callback)
    assert result.status.name == status
    assert seen == sorted(seen, reverse=True)
    assert len(seen) == 12
    assert result.gamma == pytest.approx(seen[-1], rel=1e-3)


def test_ctrl_c_during_the_final_check_loses_nothing(serial, monkeypatch):
    criticality = solve.criticality_at
    monkeypatch.setattr(
        solve, "criticality_at", lambda *given: signal.raise_signal(signal.SIGINT) or criticality(*given)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert fingerprint(tuned(starts=6, seed=3)) == fingerprint(serial)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_only_the_best_runs_are_kept(monkeypatch):
    seen, select = [], solve.select
    monkeypatch.setattr(solve, "select", lambda search, *rest: seen.append(search) or select(search, *rest))
    assert hs.hinfstruct(hs.Plant(A=-1, B1=1, B2=0, C1=1, C2=1), starts=100, workers=1).starts == 100
    assert len(seen[0].schedule.runs) == schedule.KEPT_RUNS


def test_a_callbacks_own_error_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        tuned(callback=lambda update: 1 / 0)


@pytest.mark.parametrize("wanted", [True, False, None])
def test_the_progress_bar_shows_only_when_wanted(wanted, capsys):
    tuned(starts=1, progress=wanted)
    assert ("tuning" in capsys.readouterr().err) == bool(wanted)


def test_tuning_leaves_global_state_alone():
    state, errors = np.random.get_state()[1].copy(), np.geterr()
    tuned(starts=2)
    assert (np.random.get_state()[1] == state).all()
    assert np.geterr() == errors


@pytest.mark.parametrize("seed", range(16))
def test_random_problems(seed):
    verdict = judge(seed, starts=3)
    assert verdict.fault == ""
    assert (verdict.excess or 1.0) < 1.01
