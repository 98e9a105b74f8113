"""Reading JSON as editors and other programs save it."""

import json
from typing import Any, BinaryIO

from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import (
    MAX_DEPTH,
    MAX_SIZE,
    TEXT,
    VERSION_VARIABLE,
    Budget,
    Place,
    Unread,
    Variables,
)

PLANT_FORMAT = "hinfsyn-plant"
# The longest JSON text that is parsed: 100 MB.
MAX_JSON_BYTES = 100_000_000
# Parsed, a number takes 32 bytes and a list or a string about 100, however short its text. Limiting the count of each
# delimiter limits the count of those objects, and keeps the memory near 1 GB.
_MAX_DELIMITERS = {b",": 26_000_000, b"[": 1_000_000, b"{": 1_000_000, b'"': 2_000_000}
_SYNTAX_ADVICE = "correct it there: JSON allows no comments, spare commas or other text around the data"


def check_json_size(text: bytes) -> None:
    """Refuse a text that would take too much memory to parse."""
    if len(text) > MAX_JSON_BYTES or any(text.count(mark) > most for mark, most in _MAX_DELIMITERS.items()):
        raise PlantError(f"it is too large for JSON, where the limit is {MAX_JSON_BYTES / 1e6:g} MB; use .mat or .npz")


def parse_json(file: BinaryIO) -> Any:
    """Return the value in a JSON file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    text = file.read(MAX_JSON_BYTES + 1)
    check_json_size(text)
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except UnicodeDecodeError as error:
        raise PlantError(f"byte {error.start} is not valid {error.encoding} text; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        is_cut = not error.doc[error.pos :].strip() or error.msg.startswith("Unterminated")
        advice = "it seems truncated, so copy or save it again" if is_cut else _SYNTAX_ADVICE
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise PlantError(f"it is not valid JSON ({cause}); {advice}") from None
    except RecursionError:
        raise PlantError("its brackets are nested too deeply; a matrix is a list of rows") from None


def read_json(file: BinaryIO) -> Variables:
    """Yield the members of a JSON object."""
    document = parse_json(file)
    if not isinstance(document, dict):
        raise PlantError('it must hold one JSON object with the matrices by name, as in {"A": [[0, 1], [-1, 0]], ...}')
    yield from _members(document, (), Budget())


def _members(members: dict[str, Any], place: Place, budget: Budget) -> Variables:
    if members.get("format") == PLANT_FORMAT:
        yield (*place, VERSION_VARIABLE), members.get("version", 1)
    for name, value in members.items():
        budget.visit()
        if isinstance(value, dict) and len(place) < MAX_DEPTH:
            yield from _members(value, (*place, name), budget)
        elif value is not None:
            yield (*place, name), _checked(name, value, budget)


def _checked(name: str, value: Any, budget: Budget) -> Any:
    """Return the value, or why it is passed over. NumPy would widen every entry of a list to its longest string."""
    if not isinstance(value, list):
        return value
    rows = [row if isinstance(row, list) else [row] for row in value[:MAX_SIZE]]
    if value and all(isinstance(item, str) and item[:1].isalpha() for item in value):  # such as the signals' names
        return Unread(TEXT)
    if unread := budget.refusal(name, (len(value), max(map(len, rows), default=0))):
        return unread
    if not all(set(map(type, row)) <= {int, float, bool} for row in rows):
        return Unread("not a list of rows of numbers; remove any quotes, nulls or deeper lists")
    return value


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members and members[key] != value:
            raise PlantError(f"the key {key!r:.80} appears twice with different values; keep one")
        members[key] = value
    return members
