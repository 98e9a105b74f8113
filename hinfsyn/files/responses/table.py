"""Finding the table in a text file: its encoding, its separator, its rows among titles and notes, and its header."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import MAX_POINTS
from hinfsyn.files.responses.cells import MISSING, decimal_mark, is_value, parts, read_cells
from hinfsyn.files.responses.headings import understood, unit_named
from hinfsyn.files.responses.sweep import Column, Sweep, quoted

# MAX_POINTS lines of 200 characters.
MAX_TEXT_BYTES = 20_000_000
# The most lines besides the data: titles, settings and notes.
_MAX_OTHER_LINES = 1000
# The longest line, with room for the 200 columns of a response with ten inputs and ten outputs.
_MAX_LINE = 20_000
# How many lines, spread over the file, choose the separator.
_SAMPLE = 60
# A header has at most three rows: groups, names and units.
_HEADER_ROWS = 3
# It is looked for in the last 20 lines above the data, since notes may stand between them.
_HEADER_REACH = 20
# Up to two rows of numbers above the header are the instrument's settings. More are another table.
_SETTINGS_ROWS = 2

# In order of preference. A space stands for any run of white space.
_SEPARATORS = ";\t|, "
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
# Code pages without a mark: Western, Cyrillic, and those of China, Japan and Korea. All share ASCII's digits.
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "big5", "cp932", "euc-kr")
# Full-width forms, typographic minus signs and fixed spaces become ASCII. Byte-order and end-of-file marks vanish.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= str.maketrans("−–\xa0\u2009\u202f\u3000", "--    ")
_COMMENT = re.compile(r"[#%!*]+|//")


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    #: Without the empty cells at its end.
    cells: list[str]
    #: How many cells it has with those.
    width: int
    #: The positions of the cells that hold values.
    values: tuple[int, ...]


def text_sweep(content: bytes, decimal: str | None) -> Sweep:
    """Return the columns of the one table in a text file."""
    lines = _lines(_from_ltspice(_decoded(content)))
    separator, typical = _layout([(number, text) for number, text in lines if not _is_comment(text)])
    rows, above = _body(lines, separator, typical)
    names = _names(above, separator, typical)
    if not names and len({understood(row.cells[0]).quantity for row in rows[:_SAMPLE]} - {""}) > 1:
        raise PlantError(
            "its quantities run along the rows; transpose it, so that each frequency has a line of its own"
        )
    _check_widths(rows, typical, names)
    count = max(len(typical.cells), len(names))
    table = [[row.cells[index] if index < len(row.cells) else "" for row in rows] for index in range(count)]
    numbers = [row.line for row in rows]
    mark = decimal or decimal_mark([table[index] for index in typical.values], numbers, separator)
    columns = []
    for index, cells in enumerate(table):
        name, heading = names[index] if index < len(names) else ("", "")
        if not (name or any(cells)):
            continue
        label = f"column {index + 1}" + f" ({quoted(name)})" * bool(name)
        sample = [number for cell in cells[:: len(cells) // _SAMPLE + 1] if (number := parts(cell))]
        if sample and not understood(heading).units:
            heading = f"{heading} {sample[0][1]}".strip()
        is_complex = any(len(digits) == 2 for digits, _ in sample)
        read = partial(read_cells, cells, numbers, label, mark)
        columns.append(Column(label, heading, (index + 1, name, heading), read, is_complex))
    return Sweep(columns, numbers)


def _decoded(content: bytes) -> str:
    if len(content) > MAX_TEXT_BYTES:
        raise PlantError(f"it is too large: the limit for text is {MAX_TEXT_BYTES / 1e6:g} MB; export fewer points")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PlantError("it is a workbook; save the sheet as CSV")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8")
    head = content[:1000]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(_code_page(content) if encoding == "utf-8" else encoding, errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise PlantError("it is not text, nor a MATLAB or NumPy (.npz) file; export the response as CSV")
    return text if text.isascii() else text.translate(_PLAIN)


def _code_page(content: bytes) -> str:
    """Return the code page in which the header shows the most units in brackets, such as (°)."""

    def units(page: str) -> int:
        head = content[:_MAX_LINE].decode(page, errors="replace").translate(_PLAIN)
        return sum(bool(unit_named(word)) for word in re.findall(r"[(\[]([^()\[\]]{1,12})[)\]]", head))

    return max(_CODE_PAGES, key=units)


def _from_ltspice(text: str) -> str:
    """Return LTspice's export as a plain table. It is in Hz, with a trace in each cell: (gain,phase) or re,im."""
    header = re.match(r"Freq\.((?:\t[^\t\r\n]+)+)(?=[\r\n]+(?:Step.*\n)?[\d.e+-]+\t(\(\S+dB|[\d.e+-]+e[+-]\d+),)", text)
    if header is None:
        return text
    halves = ("magnitude", "phase") if header[2].startswith("(") else ("real", "imag")
    names = [f"{trace} {half}" for trace in header[1].split("\t")[1:] for half in halves]
    return "\t".join(["Frequency (Hz)", *names]) + text[header.end() :].translate(str.maketrans(",", "\t", "()"))


def _lines(text: str) -> list[tuple[int, str]]:
    """Return the lines that are not blank, with their numbers. A name with a line break in it joins two of them."""
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if not line or not re.search(r"[^\s,;|\"=:+_-]", line):  # bare separators, or a rule under the header
            continue
        if len(line) > _MAX_LINE:
            raise PlantError(
                f"line {number} has over {_MAX_LINE:,} characters; put each frequency on a line of its own"
            )
        if '"' in line and lines and _is_cut_name(lines[-1][1], line):
            lines[-1] = lines[-1][0], f"{lines[-1][1]} {line}"
        else:
            lines.append((number, line))
        if len(lines) > MAX_POINTS + _MAX_OTHER_LINES:
            raise PlantError(f"it is too large: the limit is {MAX_POINTS:,} frequencies; export fewer points")
    return lines


def _is_cut_name(first: str, second: str) -> bool:
    """Return whether a header's line ends inside quotes that the next line closes."""
    is_open = first.count('"') % 2 and len(first) < _MAX_LINE and re.match(r'"?[^\W\d]', first)
    return bool(is_open and re.match(r'[^"]+"([,;\t]|$)', second) and not any(map(is_value, re.split("[,;\t]", first))))


def _is_comment(text: str) -> bool:
    """Return whether a line is marked as a comment. A spreadsheet's #DIV/0! is no such mark."""
    text = text.lstrip()
    return bool(_COMMENT.match(text)) and not (MISSING.match(text) and re.search(r"[,;\t]", text))


def _split(text: str, separator: str) -> list[str]:
    if separator != " ":
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if '"' in text else None
        return [cell.strip() for cell in cells or text.split(separator)]
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', text):
        if words and word[0].isalpha() and words[-1][-1:].isdigit() and unit_named(word):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    return words


def _row(line: int, text: str, separator: str) -> _Row:
    cells = _split(text, separator)
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return _Row(line, text, cells, width, tuple(index for index, cell in enumerate(cells) if is_value(cell)))


def _layout(lines: list[tuple[int, str]]) -> tuple[str, _Row]:
    """Return the separator that gives the most rows of numbers in the same places, and a typical such row."""
    sample = lines[:: len(lines) // _SAMPLE + 1]
    best: tuple[int, str, _Row] | None = None
    for separator in _SEPARATORS:
        rows = [row for line in sample if len((row := _row(*line, separator)).values) >= 2]
        for values, count in Counter(row.values for row in reversed(rows)).items():
            # Three values make a response. Splitting decimal commas at the comma yields only two.
            if (score := count * min(len(values), 3)) > (best[0] if best else 0):
                alike = [row for row in rows if row.values == values]
                best = score, separator, sorted(alike, key=lambda row: len(row.cells))[(len(alike) - 1) // 2]
    if best is None:
        raise PlantError("it has no rows of numbers; each line needs a frequency and the response there")
    return best[1:]


def _is_data(row: _Row, typical: _Row) -> bool:
    """Return whether a row is meant as data, even if it is damaged. A title with numbers in it has more words."""
    words, usual_words = (sum(map(bool, each.cells)) - len(each.values) for each in (row, typical))
    if len(row.values) >= 2 and (row.values[0] == 0 or words <= usual_words + 1):
        return True
    return bool(row.values) and (not words or len(row.cells) == len(typical.cells))


def _body(lines: list[tuple[int, str]], separator: str, typical: _Row) -> tuple[list[_Row], list[str]]:
    """Return the rows of data, and the lines of text just above them. No row that may be data is passed over."""
    rows = [_row(number, text, separator) for number, text in lines if not _is_comment(text)]
    runs = [list(run) for is_data, run in groupby(rows, partial(_is_data, typical=typical)) if is_data]
    body = max(runs, key=lambda run: (sum(row.values == typical.values for row in run), run[0].line))
    earlier = [run for run in runs if run[0].line < body[0].line]
    start = earlier[-1][-1].line if earlier else 0
    above = [text for number, text in lines if start < number < body[0].line]
    has_header = bool(_names(above, separator, typical))
    for run in runs:
        alike = sum(row.values == typical.values for row in run)
        if run is not body and alike > (_SETTINGS_ROWS if has_header and run[0].line < body[0].line else 0):
            end = min(run[-1].line, body[-1].line)
            text = next(row for row in rows if row.line > end)
            raise PlantError(
                f"line {text.line}, {quoted(text.text)}, interrupts the rows of numbers; correct or delete it. If "
                "another sweep starts there, give each a file of its own"
            )
    return body, above


def _names(above: list[str], separator: str, typical: _Row) -> list[tuple[str, str]]:
    """Return each column's name, and the words of all the header's rows over it. Empty if there is no header."""
    rows = [_header_cells(text, separator, typical) for text in above[-_HEADER_REACH:]]
    rows = [cells for cells in rows if cells and sum(map(is_value, cells)) < 2][-_HEADER_ROWS:]
    if not rows:
        return []
    meanings = [{heading.quantity for cell in cells if (heading := understood(cell)).is_named} for cells in rows]
    main = max(range(len(rows)), key=lambda index: (len(meanings[index]), sum(map(bool, rows[index])), index))
    # Below the names stand their units. A row above them counts only for entries of a matrix, such as G12.
    groups = [cell if understood(cell).entry else "" for cell in rows[main - 1]] if main else []
    names, group = [], ""
    for index, name in enumerate(rows[main]):
        group = "".join(groups[index : index + 1]) or group
        units = [cells[index] for cells in rows[main + 1 :] if index < len(cells) and cells[index].strip("-")]
        names.append((name, " ".join([group, name, *(f"({unit.strip('()[]')})" for unit in units)]).strip()))
    return names


def _header_cells(text: str, separator: str, typical: _Row) -> list[str]:
    """Return the cells of a line that may belong to the header, or nothing for a title."""
    text = text.strip(" ")
    # Analysers mark the header as a comment. A lone # before a separator names the column of row numbers.
    if (marker := _COMMENT.match(text)) and (separator == " " or not text[marker.end() :].startswith(separator)):
        text = text[marker.end() :]
    count = len(typical.cells)
    for cells in _splittings(text, separator):
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        has_meaning = any(heading.quantity or heading.entry for heading in map(understood, cells))
        if separator != " " and len(cells) >= 2 and width >= count and has_meaning:
            return cells
        if len(cells) == count and (separator == " " or separator in text):
            return cells
    cells = _split(text, separator)
    is_header = len({understood(cell).quantity for cell in cells} - {""}) >= 2
    return cells if is_header and separator != " " else []


def _splittings(text: str, separator: str) -> Iterator[list[str]]:
    """Yield the ways to split a header. Over columns set apart by spaces, the names may have spaces of their own."""
    if separator != " ":
        yield _split(text, separator)
        return
    for pattern in (r"\t+", r"\s{2,}|\t", ",", ";", r"(?<=[)\]])\s+"):
        yield [cell.strip(' "') for cell in re.split(pattern, text.strip())]
    words = re.findall(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\S+', text)
    yield [word.strip('"') for word in words]
    names: list[str] = []
    for word in words:
        if names and (word[0] in "([/" or word.lower() in ("in", "part") or unit_named(word)):
            names[-1] += f" {word}"
        else:
            names.append(word)
    yield names


def _check_widths(rows: list[_Row], typical: _Row, names: list[tuple[str, str]]) -> None:
    """Refuse ragged rows, in which a value may have slipped into its neighbour's column."""
    needed, room = typical.values[-1] + 1, max(len(typical.cells), len(names))
    if names and needed > len(names):
        raise PlantError(
            f"line {rows[0].line} has {len(rows[0].cells)} cells, but the header names {len(names)}; name every "
            "column. Numbers with decimal commas need quotes, or semicolons between them"
        )
    for row in rows:
        is_note = row.values == typical.values  # words after the numbers move none of them
        if row.width < needed or (len(row.cells) > room and not is_note) or (row.values and row.values[-1] >= room):
            raise PlantError(
                f"line {row.line} has {len(row.cells)} cell(s) where the others have {len(typical.cells)}: "
                f"{quoted(row.text)}; correct it, or delete the line"
            )
