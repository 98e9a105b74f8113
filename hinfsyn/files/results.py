"""Saving and loading results."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hinfsyn import __version__
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import FilePath, as_path, atomic_write
from hinfsyn.files.documents import (
    Section,
    count,
    finite,
    flag,
    matrix,
    matrix_shape,
    number,
    read_document,
    system,
    text,
    to_json,
)
from hinfsyn.files.formats.json_text import MAX_JSON_BYTES, check_json_size
from hinfsyn.lti.checks import sample_time
from hinfsyn.lti.plant import DIMENSIONS, Plant, fitted_controller
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System
from hinfsyn.solver.points import Iteration
from hinfsyn.synthesis import Result, Status, TuneResult
from hinfsyn.synthesis.tune_result import GoalReport, TunedBlock, TunedDelay
from hinfsyn.synthesis.uncertain.report import GoalRange, UncertaintyReport
from hinfsyn.tunable.irrational.kinds import WHOLE, Delay
from hinfsyn.tunable.library.forms import COMBINATIONS, PID_KINDS, Form, Member, joined_members
from hinfsyn.tunable.library.pid import pid_system

RESULT_FORMAT = "hinfsyn-result"
TUNE_RESULT_FORMAT = "hinfsyn-tune-result"
VERSION = 1
# Only a result with uncertainty has version 2, so that a release that reads version 1 refuses no other.
UNCERTAIN_VERSION = 2
# A block's stored gains or members must agree with its stored matrices to a relative 1e-9, far above rounding.
SAME_BLOCK = 1e-9
# Combinations of blocks nest two or three deep. More than 20 is damage.
MAX_NESTING = 20

_GOAL_READERS: dict[str, Callable[[Any], Any]] = {
    "name": text,
    "hard": flag,
    "value": number,
    "frequency": number,
    "loop": text,
    "set_by": text,
    "figures": text,
}
_RANGE_READERS: dict[str, Callable[[Any], Any]] = {
    "nominal": number,
    "value": number,
    "loop": count,
    "upper_bound": number,
}
_STEP_READERS = {"value": number, "hard": number, "proximity": number, "null_steps": count, "evaluations": count}


def save_result(result: Result | TuneResult, path: FilePath) -> None:
    """Write a result as JSON. `load_result` reads it back exactly.

    A result of `hinfstruct` takes its plant along. One of `tune` leaves out its `goals`, whose loops may hold code.
    An existing file is replaced only once the new one is complete.
    """
    if isinstance(path, Result | TuneResult):
        raise PlantError("give the result first and then the path, as in save_result(result, 'result.json')")
    if as_path(path).suffix.lower() != ".json":
        raise PlantError(f"path must end in .json, not {path}; export_controller writes .mat")
    data = f"{result_json(result)}\n".encode()
    try:
        check_json_size(data)
    except PlantError:
        raise PlantError(
            f"cannot save {path}: with its plant, the result is too large for JSON; export the controller to .mat"
        ) from None
    with atomic_write(path) as file:
        file.write(data)


def load_result(path: FilePath) -> Result | TuneResult:
    """Read what `save_result` wrote.

    Raises
    ------
    PlantError
        If the file is missing, damaged, not a result, or written in a newer format.
    """
    readers: dict[tuple[str, int], Callable[[Section], Result | TuneResult]] = {
        (RESULT_FORMAT, 1): _read_result,
        (TUNE_RESULT_FORMAT, 1): _read_tune_result,
        (RESULT_FORMAT, 2): lambda document: _with_uncertainty(_read_result(document), document),
        (TUNE_RESULT_FORMAT, 2): lambda document: _with_uncertainty(_read_tune_result(document), document),
    }
    return read_document(path, readers, "it is not a result that save_result wrote; load_plant reads plants")


def is_result_file(path: Path) -> bool:
    """Return whether a file says that it is a saved result, in any encoding."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(1024)
            data = head + file.read(MAX_JSON_BYTES) if b"{" in head else b""
    except OSError:
        return False
    return bool(re.search(rb'"format"\s*:\s*"hinfsyn-(tune-)?result"', data.replace(b"\0", b"")))


def result_json(result: Result | TuneResult) -> str:
    """Return the text of a result's file."""
    if isinstance(result, Result):
        kind, members = RESULT_FORMAT, _result_members(result)
    elif isinstance(result, TuneResult):
        kind, members = TUNE_RESULT_FORMAT, _tune_result_members(result)
    else:
        raise PlantError(f"result must come from hinfstruct or tune, and cannot be a {type(result).__name__}")
    version = VERSION
    if result.uncertainty is not None:
        version, members = UNCERTAIN_VERSION, members | {"uncertainty": _uncertainty_members(result.uncertainty)}
    return to_json({"format": kind, "version": version, "written_by": f"hinfsyn {__version__}"} | members)


def _uncertainty_members(report: UncertaintyReport) -> dict[str, Any]:
    # The goals are keyed by their places: the limit on a document's size counts matrices in objects, and not in lists.
    goals = {
        str(place): {key: getattr(goal, key) for key in _RANGE_READERS} | {"values": goal._scenario}
        for place, goal in enumerate(report.goals)
    }
    return {"goals": goals, "proved_stable": report.proved_stable, "notes": report.notes}


def _with_uncertainty(result: Result | TuneResult, document: Section) -> Result | TuneResult:
    stored = document.section("uncertainty")
    goals, places = stored.section("goals"), range(1 if isinstance(result, Result) else len(result.report))
    report = UncertaintyReport(
        goals=tuple(_read_range(goals.section(str(place))) for place in places),
        proved_stable=stored.get("proved_stable", flag),
        notes=stored.each("notes", text),
    )
    return replace(result, uncertainty=report)


def _read_range(stored: Section) -> GoalRange:
    scenario = stored.by_name("values", lambda value: system(value) if isinstance(value, dict) else finite(value))
    return GoalRange(_scenario=scenario, **{key: stored.get(key, read) for key, read in _RANGE_READERS.items()})


def _result_members(result: Result) -> dict[str, Any]:
    plant = result.plant
    return {
        "gamma": result.gamma,
        "frequency": result.frequency,
        "lower_bound": result.lower_bound,
        **_search_members(result),
        "controller": result._realization,
        "labels": result._labels,
        **_form_members(result._form),
        "plant": {"name": plant.name, "dt": plant.dt} | {key: getattr(plant, key) for key in DIMENSIONS},
    }


def _read_result(document: Section) -> Result:
    stored = document.section("plant")
    sizes: dict[str, int] = {}
    for key, signals in DIMENSIONS.items():  # before any matrix is built
        shape = stored.get(key, matrix_shape)
        if shape != tuple(sizes.setdefault(signal, size) for signal, size in zip(signals, shape, strict=True)):
            raise PlantError(f"it is damaged: {key} has shape {shape}, which does not fit; copy or save it again")
    matrices = {key: stored.get(key, matrix) for key in DIMENSIONS}
    dt, name, controller = stored.get("dt", sample_time), stored.get("name", text), document.get("controller", system)
    try:
        plant = Plant(**matrices, dt=dt, name=name)
        fitted_controller(plant, controller, "the controller")
    except PlantError as error:
        raise PlantError(f"it is damaged: {error}") from None
    return Result(
        plant=plant,
        _realization=controller,
        _labels=document.get("labels", lambda labels: _read_labels(labels, controller.D.shape)),
        _form=_read_form(document, controller),
        gamma=document.get("gamma", finite),
        frequency=document.get("frequency", number),
        lower_bound=document.get("lower_bound", finite),
        **_read_search(document),
    )


def _tune_result_members(result: TuneResult) -> dict[str, Any]:
    return {
        "goals": [{key: getattr(row, key) for key in _GOAL_READERS} for row in result.report],
        **_search_members(result),
        "initial": result.initial,
        "blocks": {
            name: {
                "inputs": block.inputs,
                "outputs": block.outputs,
                "system": block.system,
                **_form_members(block.form),
            }
            for name, block in result._realizations.items()
        },
        **({"delays": {name: delay._asdict() for name, delay in result._delays.items()}} if result._delays else {}),
        **({"notes": result.notes} if result.notes else {}),
    }


def _read_tune_result(document: Section) -> TuneResult:
    search, initial = _read_search(document), document.section("initial")
    return TuneResult(
        report=document.each("goals", _read_goal),
        initial={name: initial.get(name, number) for name in search["parameters"]},
        _realizations=document.by_name("blocks", _read_block),
        _delays=document.by_name("delays", _read_delay) if "delays" in document.members else {},
        notes=document.each("notes", text) if "notes" in document.members else (),
        **search,
    )


def _read_delay(members: Any) -> TunedDelay:
    if (time := finite(members["time"])) < 0:
        raise ValueError
    return TunedDelay(time, text(members["input"]), text(members["output"]))


def _read_goal(members: Any) -> GoalReport:
    members = {"set_by": "", "figures": ""} | members
    return GoalReport(**{key: read(members[key]) for key, read in _GOAL_READERS.items()})


def _read_block(members: Any) -> TunedBlock:
    block = system(members["system"])
    labels = _read_labels(members, block.D.shape)
    return TunedBlock(block, tuple(labels["inputs"]), tuple(labels["outputs"]), _read_form(Section(members), block))


def _form_members(form: Form) -> dict[str, Any]:
    members = {
        str(place): {"name": member.name, "system": member.system, **_form_members(member.form)}
        for place, member in enumerate(form.members)
    }
    return {"kind": form.kind, "settings": form.settings} | ({"members": members} if members else {})


def _read_form(stored: Section, matrices: System, depth: int = 0) -> Form:
    """Return a block's form. A file from the first release has none, and its blocks are plain state space."""
    if "kind" not in stored.members:
        return Form()
    form = Form(stored.get("kind", text), stored.by_name("settings", finite))
    if form.kind in PID_KINDS:
        stored.get("settings", lambda _: _check_gains(form, matrices))
    if form.kind == "delay":
        stored.get("settings", lambda _: _check_delay(form, matrices))
    if "members" in stored.members:
        members = stored.get("members", lambda members: _read_members(Section(members), form.kind, matrices, depth))
        return replace(form, members=members)
    return form


def _read_members(stored: Section, kind: str, whole: System, depth: int) -> tuple[Member, ...]:
    """Return the members of a combination. Raise ValueError unless they make the `whole`."""
    if kind not in COMBINATIONS or depth > MAX_NESTING or not stored.members:
        raise ValueError
    members = []
    for place in range(len(stored.members)):
        member = stored.section(str(place))
        matrices = member.get("system", system)
        if matrices.dt != whole.dt or (kind != "decentralized" and matrices.D.shape != (1, 1)):
            raise ValueError
        members.append(Member(member.get("name", text), matrices, _read_form(member, matrices, depth + 1)))
    if sum(member.system.nstates for member in members) != whole.nstates:
        raise ValueError
    with np.errstate(all="ignore"):
        K = joined_members(kind, [member.system for member in members]).as_gain()
        if K.shape != whole.as_gain().shape or not np.allclose(K, whole.as_gain(), rtol=SAME_BLOCK, atol=0):
            raise ValueError
    return tuple(members)


def _check_delay(form: Form, matrices: System) -> None:
    """Raise ValueError unless the matrices are the shift register of a delay's time. Only a sampled delay has any."""
    if not matrices.dt or not np.isclose(form.settings["time"], matrices.nstates * matrices.dt, rtol=WHOLE, atol=0):
        raise ValueError
    if not np.array_equal(Delay(form.settings["time"]).realize(matrices.dt).as_gain(), matrices.as_gain()):
        raise ValueError


def _check_gains(form: Form, matrices: System) -> None:
    """Raise ValueError unless a PID's gains and its matrices are the same controller, since either may be used."""
    if form.settings.get("tf", 1.0) + matrices.dt == 0:
        raise ValueError
    points = np.geomspace(1e-6, 1e6, 7) * np.exp(1j) + bool(matrices.dt)
    with np.errstate(all="ignore"):
        named, plain = (
            DirectResponse(K).at(points) for K in (pid_system(form.kind, form.settings, matrices.dt), matrices)
        )
        if named.shape != plain.shape or not (abs(named - plain) <= SAME_BLOCK * (abs(plain) + abs(matrices.D))).all():
            raise ValueError


def _search_members(result: Result | TuneResult) -> dict[str, Any]:
    """Return the status, work counts and history, which both kinds of result store."""
    members = {"status": result.status.name}
    members |= {key: getattr(result, key) for key in ("criticality", "warnings", "parameters")}
    members |= {key: getattr(result, key) for key in ("starts", "agreeing_starts", "evaluations", "seconds")}
    return members | {"history": {key: [getattr(step, key) for step in result.history] for key in _STEP_READERS}}


def _read_search(document: Section) -> dict[str, Any]:
    columns = [document.section("history").each(key, read) for key, read in _STEP_READERS.items()]
    steps = (Iteration(**dict(zip(_STEP_READERS, row, strict=True))) for row in zip(*columns, strict=True))
    return {
        "status": document.get("status", lambda name: Status[name]),
        "criticality": document.get("criticality", number),
        "warnings": document.each("warnings", text),
        "parameters": document.by_name("parameters", finite),
        "starts": document.get("starts", count),
        "agreeing_starts": document.get("agreeing_starts", count) if "agreeing_starts" in document.members else 0,
        "evaluations": document.get("evaluations", count),
        "seconds": document.get("seconds", number),
        "history": document.get("history", lambda _: tuple(steps)),
    }


def _read_labels(members: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the signal and system names, for D of `shape`. No other key may reach python-control's constructor."""
    stored, labels = Section(members), dict[str, Any]()
    for key, size in (("inputs", shape[1]), ("outputs", shape[0])):
        if key in stored.members:
            labels[key] = list(stored.each(key, text))
            if len(labels[key]) != size:
                raise ValueError
    if "name" in stored.members:
        labels["name"] = stored.optional("name", text)
    return labels
