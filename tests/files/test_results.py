import json
from dataclasses import fields, replace
from pathlib import Path

import control
import numpy as np
import pytest
from scipy.io import loadmat

import hinfsyn as hs
from hinfsyn.files.results import is_result_file
from hinfsyn.lti import as_system

SAMPLES = Path(__file__).parent / "samples"


def fixed_order(dt=0, order=1):
    P = control.ss(0.5 if dt else -1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0.1, 0]], dt, inputs=["w", "é"])
    return hs.hinfstruct(P, 1, 1, order=order, starts=1, workers=1, target=1.5 if dt else 0.72)


def diagram():
    G = control.tf([1], [1, 1], inputs="u", outputs="y")
    C = hs.pid("PI", inputs="e", outputs="u", name="C")
    loop = hs.interconnect([G, C, control.summing_junction(["r", "-y"], "e")])
    soft, hard = hs.Gain(loop, "r", "e", limit=1.5), hs.Poles(loop, min_decay=0.1)
    return hs.tune(soft=[soft], hard=[hard], starts=1, workers=1, target=1)


def measured_with_a_tuned_delay():
    data = control.frd(control.tf(1, [1, 2, 1]), np.geomspace(0.01, 100, 40))
    C = hs.pid("PI", kp=0.5, ki=0.2, name="C") * hs.delay(hs.Parameter("time", 0.3))
    parts = [hs.measured(data, inputs="u", outputs="y"), C.with_names(inputs="e", outputs="u", name="C")]
    loop = hs.interconnect([*parts, control.summing_junction(["r", "-y"], "e")])
    return hs.tune(hs.Gain(loop, "r", "e"), starts=1, workers=1, target=10)


def uncertain_plant():
    P = hs.ss(hs.Uncertain("ä", -2.0, bounds=(-3, -1)), [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    return hs.hinfstruct(P, 1, 1, starts=1, workers=1)


def uncertain_diagram():
    G = hs.tf([hs.Uncertain("k", 1.0, bounds=(0.5, 2))], [1, 1], inputs="u", outputs="y")
    loop = hs.interconnect([G, hs.pid("P", inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])
    return hs.tune(hs.Gain(loop, "r", "y"), hs.Poles(loop, min_decay=2), starts=1, workers=1)


def contents(value):
    """Return nested plain data, with every array as its bytes."""
    if hasattr(value, "__dataclass_fields__"):
        unsaved = "goals" if isinstance(value, hs.TuneResult) else "_uncertain_plant"
        return {item.name: contents(getattr(value, item.name)) for item in fields(value) if item.name != unsaved}
    if isinstance(value, dict):
        return [(key, contents(item)) for key, item in value.items()]
    if isinstance(value, tuple):
        return [contents(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return value.hex() if isinstance(value, float) else value


@pytest.mark.parametrize(
    "make",
    [
        fixed_order,
        lambda: fixed_order(dt=0.1, order=0),
        lambda: fixed_order(dt=True),
        lambda: replace(fixed_order(), frequency=np.inf, criticality=np.nan, warnings=("γ\n",), parameters={"k": 0.1}),
        lambda: hs.hinfstruct(hs.Plant([], [], [], [], [], D11=[[1], [1]], D12=[[1], [0]], D21=1), starts=1),
        diagram,
        measured_with_a_tuned_delay,
    ],
)
def test_a_result_loads_back_exactly(tmp_path, make):
    result = make()
    hs.save_result(result, tmp_path / "r.json")
    loaded = hs.load_result(tmp_path / "r.json")
    assert contents(loaded) == contents(result) and str(loaded) == str(result)
    assert json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)["version"] == 1


def with_dynamics():
    result = hs.load_result(SAMPLES / "result-2.json")
    goal = replace(result.uncertainty.goals[0], _scenario={"Delta": as_system(control.tf([1, -0.3], [1, 0.3]), "Δ")})
    return replace(result, uncertainty=replace(result.uncertainty, goals=(goal,)))


@pytest.mark.parametrize("make", [uncertain_plant, uncertain_diagram, with_dynamics])
def test_a_result_with_uncertainty_loads_back_exactly_from_version_2(tmp_path, make):
    result = make()
    hs.save_result(result, tmp_path / "r.json")
    loaded = hs.load_result(tmp_path / "r.json")
    assert contents(loaded) == contents(result) and str(loaded) == str(result)
    assert json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)["version"] == 2


def test_notes_and_tuned_delays_still_open():
    result = hs.load_result(SAMPLES / "tune-result-1-delay.json")
    assert "measured" in result.notes[0] and result._delays["delay"].time == result.parameters["time"]


def test_version_2_still_opens():
    result, tuned = (hs.load_result(SAMPLES / name) for name in ("result-2.json", "tune-result-2.json"))
    assert result.gamma == pytest.approx(np.sqrt(0.5), rel=1e-5) and result.uncertainty.goals[0].values == {"ä": -1}
    gain, poles = tuned.uncertainty.goals
    assert (gain.nominal, gain.value) == pytest.approx([2 / 3, 0.8], rel=1e-5) and gain.values == {"k": 2}
    assert gain.upper_bound < poles.upper_bound == np.inf and tuned.uncertainty.proved_stable


@pytest.mark.parametrize(
    ("old", "new"), [('"uncertainty"', '"other"'), ('"1": {', '"7": {'), ('"k": 2.0', '"k": "2"'), (": true,", ": 1,")]
)
def test_damaged_uncertainty_is_refused(tmp_path, old, new):
    (tmp_path / "r.json").write_text(new.join((SAMPLES / "tune-result-2.json").read_text().rsplit(old, 1)))
    with pytest.raises(hs.PlantError, match="damaged: 'uncertainty"):
        hs.load_result(tmp_path / "r.json")


def test_version_1_of_a_result_still_opens():
    result = hs.load_result(SAMPLES / "result-1.json")
    assert result.gamma == pytest.approx(control.linfnorm(result.plant.to_system().lft(result.controller))[0])
    assert result.controller.output_labels == ["é"] and result.history[-1].value == result.gamma


def test_version_1_of_a_tuned_diagram_still_opens(tmp_path):
    result = hs.load_result(SAMPLES / "tune-result-1.json")
    C, kp, ki = result.blocks["C"], result.parameters["C.kp"], result.parameters["C.ki"]
    assert C(1j) == pytest.approx(kp + ki / 1j) and C.input_labels == ["e"]
    assert 1.5 * result.soft[0] == pytest.approx(hs.hinfnorm(control.feedback(1, C * control.tf(1, [1, 1]))).value)
    hs.export_controller(result, tmp_path / "C.mat")
    assert loadmat(tmp_path / "C.mat")["D"].item() == kp
    with pytest.raises(hs.PlantError, match="blocks C, F"):
        hs.export_controller(replace(result, _realizations=result._realizations | {"F": None}), tmp_path / "C.mat")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_another_program_may_save_it_again(tmp_path, encoding):
    document = json.loads((SAMPLES / "result-1.json").read_text())
    (tmp_path / "r.json").write_text(json.dumps(document, sort_keys=True, ensure_ascii=False), encoding=encoding)
    assert is_result_file(tmp_path / "r.json")
    assert contents(hs.load_result(tmp_path / "r.json")) == contents(hs.load_result(SAMPLES / "result-1.json"))


def places(value, place=()):
    """Yield the path to each member, and to the first item of each list."""
    for key in value if isinstance(value, dict) else range(len(value[:1])) if isinstance(value, list) else ():
        yield (*place, key)
        yield from places(value[key], (*place, key))


@pytest.mark.parametrize("sample", ["result-1.json", "tune-result-1.json", "tune-result-1-delay.json"])
def test_damage_anywhere_gives_a_clear_error_or_a_result_that_prints(tmp_path, sample):
    text, path, refused = (SAMPLES / sample).read_text(), tmp_path / "r.json", 0
    for place in places(json.loads(text)):
        for junk in (..., None, "x", -1, 0, 10**400, [], {}, [[1, 2]]):
            holder = document = json.loads(text)
            for key in place[:-1]:
                holder = holder[key]
            holder[place[-1]] = junk
            if junk is ...:
                del holder[place[-1]]
            path.write_text(json.dumps(document))
            try:
                assert str(hs.load_result(path))
            except hs.PlantError as error:
                refused += str(error).startswith(f"cannot load {path}: ")
    assert refused > 300


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3'), "version 3, but this hinfsyn reads 2; upgrade"),
        (lambda text: text[: text.index('"controller"')], "truncated"),
        (lambda text: text.replace('"gamma"', '"gama"'), "'gamma' is missing"),
        (lambda text: text.replace("hinfsyn-result", "hinfsyn-plant"), "not a result"),
        (lambda text: text.replace('"gamma":', '"gamma": NaN, "was":'), "'gamma' is not valid"),
        (lambda text: "MATLAB 5.0", "not a result"),
    ],
)
def test_the_cause_of_a_refusal_is_named(tmp_path, change, cause):
    (tmp_path / "r.json").write_text(change((SAMPLES / "result-1.json").read_text()))
    with pytest.raises(hs.PlantError, match=cause):
        hs.load_result(tmp_path / "r.json")


def test_mistakes_write_nothing(tmp_path, monkeypatch):
    result = hs.load_result(SAMPLES / "result-1.json")
    with pytest.raises(hs.PlantError, match="export_controller"):
        hs.save_result(result, tmp_path / "r.mat")
    with pytest.raises(hs.PlantError, match="cannot be a Plant"):
        hs.save_result(result.plant, tmp_path / "r.json")
    monkeypatch.setattr("hinfsyn.files.formats.json_text.MAX_JSON_BYTES", 100)
    with pytest.raises(hs.PlantError, match="too large"):
        hs.save_result(result, tmp_path / "r.json")
    assert not list(tmp_path.iterdir())


def test_swapped_arguments_are_explained():
    with pytest.raises(hs.PlantError, match="the result first"):
        hs.save_result("result.json", hs.hinfstruct(hs.example_plant("quarter-car"), starts=1))
