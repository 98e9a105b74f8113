"""The records on disk: one file a case, named by everything that could change its result."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from hinfsyn.bench.cases import Case
from hinfsyn.bench.environment import software
from hinfsyn.bench.records import Outcome, Record, read_record, record_members
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import atomic_write
from hinfsyn.files.documents import read_document, to_json

CASE_FORMAT = "hinfsyn-benchmark-case"
VERSION = 1


def case_path(out: Path, case: Case) -> Path:
    identity = [case.subject.name, case.subject.digest, case.order, case.seed, case.method]
    identity += [case.starts, case.time_limit, software()]
    return out / "cases" / f"{hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]}.json"


def keep(out: Path, case: Case, record: Record) -> None:
    with atomic_write(case_path(out, case)) as file:
        file.write(f"{to_json({'format': CASE_FORMAT, 'version': VERSION} | record_members(record))}\n".encode())


def recall(out: Path, case: Case) -> Record | None:
    """Return the saved record, or None if the case is to be run: a crash or a hang may have been the machine's."""
    try:
        record = read_document(case_path(out, case), {(CASE_FORMAT, 1): read_record}, "it is not a benchmark case")
    except PlantError:
        return None
    if record.environment.get("source") != software()["source"]:  # the worker had other code than this process
        return None
    return None if record.outcome in (Outcome.CRASHED, Outcome.HUNG) else replace(record, published=case.published)
