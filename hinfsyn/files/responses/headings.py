"""What the name of a column says: which quantity it holds, in which unit, and of which entry of a matrix."""

import math
import re
import unicodedata
from dataclasses import dataclass

_TURN = 2 * math.pi
# Each quantity's units, with the factor to rad/s or radians. Decibels have no factor.
UNITS = {
    "frequency": {
        "Hz": _TURN, "rad/s": 1.0, "mHz": 1e-3 * _TURN, "kHz": 1e3 * _TURN, "MHz": 1e6 * _TURN, "GHz": 1e9 * _TURN,
        "rpm": _TURN / 60,
    },
    "magnitude": {"dB": math.nan, "abs": 1.0},
    "phase": {"deg": _TURN / 360, "rad": 1.0},
}  # fmt: skip

# Letter case matters only for mHz and MHz, so "mhz" and "MHZ" name no unit.
_SPELLINGS = {
    "rad/s": r"rad(ian)?s?( ?(/|per) ?| )s(ec(ond)?s?)?|rad(ian)?s?[ ·*.]?s(ec)?\^?[-−]1|radps",
    "mHz": r"(?-i:mHz)", "MHz": r"(?-i:MHz)", "kHz": r"k ?hz", "GHz": r"ghz", "Hz": r"hz|hertz|cps|гц",
    "rpm": r"rpm|cpm", "dB": r"d ?b|decibels?|дб", "abs": r"abs(olute)?|lin(ear)?|ratio",
    "deg": r"deg(ree|ré)?s?|grad(os)?|град|°", "rad": r"rad(ian)?s?",
}  # fmt: skip
# A unit stands apart from other letters, and is no part of a compound one, such as rad/min or 1/Hz.
_UNIT_PATTERNS = {
    unit: re.compile(rf"(?<![^\W\d_])(?<!\d/)(?:{spelling})(?![^\W\d_]| ?/| per\b)", re.IGNORECASE)
    for unit, spelling in _SPELLINGS.items()
}
# Symbols that are typed for the degree sign, and what it becomes when Mac, DOS or UTF-8 text is read as Windows text.
_DEGREE_SIGNS = re.compile(r"Â?[°º˚]|(?<=[(\[])[¡ø](?=[)\]])")

# The first quantity with a matching word counts, so that "Gain: Phase" is a phase.
_NAMES = {
    "phase": r"phase\w*|pha?s?|fase|angle|ang|arg(ument)?|phi|φ|ϕ|theta|θ|∠",
    "imag": r"im|imag(in\w*)?|imagpart",
    "real": r"re|real(teil|part)?|réel(le)?",
    "magnitude": r"(log|lin)?mag(n\w*)?|gain|amp(l\w*)?|modul(us|e|o)?|betrag|verstärkung|abs",
    "frequency": r"f|fr[eé][qck]\w*|frq|w|wout|omega|ω|pulsation",
}
# Words for another quantity than the response, or for one with the opposite sign, such as a lag or a loss.
_OTHER_NAMES = (
    r"std\w*|dev\w*|sigma|var(iance)?|err\w*|uncert\w*|coh\w*|noise|margin|limit|lag|loss|atten\w*|time|units?"
)
# Words that leave it to the unit to say what a column holds, as in "Trace 1 (dB)". So do symbols and other scripts.
_NEUTRAL_NAMES = r"[a-z]{1,2}|trace|channel|data|values?|frf|resp(onse)?|plant|measured|.*[^a-z].*"
_RESPONSE_NAMES = r"resp(onse)?|frf|fresp|frdata"
_RADIAN_NAMES = r"omega|ω|pulsation|angular"


@dataclass(frozen=True)
class Heading:
    """The meaning of a name. Each field is empty where the name does not tell it."""

    quantity: str = ""
    #: Whether a word names the quantity, and not just its unit.
    is_named: bool = False
    #: The units of that quantity that it states. More than one is a contradiction.
    units: tuple[str, ...] = ()
    #: Whether it is in volts, and so the level of a signal and no gain.
    is_level: bool = False
    #: The output and the input, counted from 1, as in G21.
    entry: tuple[int, ...] = ()
    #: Whether it is the logarithm of a frequency, which would pass for one.
    is_logarithm: bool = False


def unit_named(word: str) -> str:
    """Return the unit that a word spells, or ""."""
    word = _plain(word)
    return next((unit for unit, pattern in _UNIT_PATTERNS.items() if pattern.fullmatch(word)), "")


def understood(name: str, quantity: str = "", *, is_complex: bool = False) -> Heading:
    """Return what a name means. `quantity` is what the column holds, if the user has said so."""
    text = _plain(name)
    outside = re.sub(r"\bdB re\b.*", "dB", text)  # "re" gives the reference there
    words = re.findall(r"[^\W\d_]+|∠", outside.lower())
    found = [unit for unit, pattern in _UNIT_PATTERNS.items() if pattern.search(text)]
    if "rad/s" in found and not _UNIT_PATTERNS["rad"].search(_UNIT_PATTERNS["rad/s"].sub("", text)):
        found = [unit for unit in found if unit != "rad"]
    is_named = True
    if not quantity and is_complex:
        quantity, is_named = "response", _has(words, _RESPONSE_NAMES)
    elif not quantity:
        quantity, is_named = _quantity(text, words, found)
    units = [unit for unit in found if unit in UNITS.get(quantity, ())]
    if quantity == "magnitude":
        is_ratio = re.search(r"[(\[](-|1|[^()\[\]]*[\w)] ?/ ?[\w(°][^\[\]]*)[)\]]", text) or "linmag" in words
        is_logarithm = re.search(r"db|log|\bl[gn]\b", text.lower())
        units = ["dB"] if "dB" in units else ["abs"] if (units or is_ratio) and not is_logarithm else []
    elif quantity == "frequency" and all(re.fullmatch(f"{_RADIAN_NAMES}|fr[eé]q.*", word) for word in words):
        units = units or ["rad/s"] * (_has(words, _RADIAN_NAMES) and not re.search(r"[/(\[]", text))
    entry = re.search(r"(?<=[^\W\d_]) ?\(?([1-9]),?([1-9])(?!\d)", text)
    is_level = bool(re.search(r"[(\[](m?V ?(pp|pk|rms)?|dB[mV])[)\]]", text, re.IGNORECASE))
    position = tuple(map(int, entry.groups())) if entry else ()
    is_log = quantity == "frequency" and bool(re.search(r"\b(log|lg|ln)(10)? ?\(", text, re.IGNORECASE))
    return Heading(quantity, is_named, tuple(units), is_level, position, is_log)


def _quantity(text: str, words: list[str], units: list[str]) -> tuple[str, bool]:
    """Return the quantity, and whether a word names it."""
    if _has(words, _OTHER_NAMES):
        return "", False
    named = [quantity for quantity, pattern in _NAMES.items() if _has(words, pattern)]
    if re.search(r"\|.+\|", text):
        named.insert(len(named) - ("frequency" in named), "magnitude")
    by_unit = [quantity for quantity in UNITS if set(units) & set(UNITS[quantity])]
    # "Frequency response (dB)" and "G(jω) (deg)" are no frequencies, and nor is the logarithm of one.
    if named == ["frequency"] and (set(by_unit) - {"frequency"} or _has(words, f"log|lg|ln|{_RESPONSE_NAMES}")):
        named, words = [], [word for word in words if not re.fullmatch(_NAMES["frequency"], word)]
        by_unit = [quantity for quantity in by_unit if quantity != "frequency"]
    if named:
        return named[0], True
    is_neutral = all(unit_named(word) or re.fullmatch(f"{_NEUTRAL_NAMES}|mhz|sec|per", word) for word in words)
    is_temperature = re.search(r"(°|deg) ?[CFK]\b", text)
    return by_unit[0] if len(by_unit) == 1 and is_neutral and not is_temperature else "", False


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _plain(name: str) -> str:
    """Return a name in ordinary letters, with the words of freq_hz, magDb and PhaseDeg set apart."""
    text = unicodedata.normalize("NFKC", _DEGREE_SIGNS.sub(" ° ", name[:200])).replace("_", " ")
    text = re.sub(r"(?<=[^\W\d_]{2})(?<![ (\[][kmMG])(?=dB|[kMG]Hz)|(?<=[a-z]{2})(?<!d(?=B))(?=[A-Z])", " ", text)
    text = re.sub(r"\b(f|freq|w|mag|gain|ph|phase)(?=(hz|db|deg|rad)\b)", r"\1 ", text, flags=re.IGNORECASE)
    return " ".join(text.split())
