"""Users' names in C: as identifiers, inside comments, and in an #include."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

from hinfsyn.errors import PlantError

# C99 tells internal identifiers apart by their first 63 characters. Each part of a name keeps at most 24.
LONGEST_PART = 24


def identifier(text: str, fallback: str) -> str:
    """Return ASCII letters and digits with single underscores between them, or `fallback` if `text` has none."""
    words = re.findall(r"[A-Za-z0-9]+", "".join(map(_spelt, unicodedata.normalize("NFKD", text))))
    return "_".join(words)[:LONGEST_PART].rstrip("_") or fallback


def _spelt(letter: str) -> str:
    """Spell out a Greek letter, and drop an accent."""
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        word = greek[2].replace("LAMDA", "LAMBDA")
        return word.lower() if greek[1] == "SMALL" else word.capitalize()
    return "" if unicodedata.combining(letter) else letter


def distinct(names: Iterable[str], taken: set[str]) -> list[str]:
    """Number the names that would repeat one in `taken` when written in capitals, and add them all to it."""
    chosen = []
    for name in names:
        candidates = (f"{name}_{number}" if number > 1 else name for number in count(1))
        chosen.append(next(candidate for candidate in candidates if candidate.upper() not in taken))
        taken.add(chosen[-1].upper())
    return chosen


def comment_text(text: str) -> str:
    """Return a line of printable ASCII that can neither end a comment, open another, nor continue on the next line."""
    spelt = "".join(map(_spelt, unicodedata.normalize("NFKD", text.replace("−", "-").replace("∞", "inf"))))
    printable = re.sub(r"[^ -~]|\\", "_", re.sub(r"\s", " ", spelt))
    # Two question marks could start a trigraph, and ??/ is a backslash.
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable)


def included(file_name: str) -> str:
    """Return the line that includes a header. C has no way to escape a character in it."""
    if re.search(r"""["'\\]|\?\?""", file_name) or not file_name.isprintable():
        raise PlantError(
            f"C cannot #include a file called {file_name!r}; choose a name without quotes, backslashes, control "
            "characters or '??'"
        )
    return f'#include "{file_name}"'
