"""A Sphinx extension: docstrings that were written for `help`, and mathematics that needs no network to show."""

import re
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging


def escape_markup(lines: list[str]) -> list[str]:
    """Keep reStructuredText from taking |s|, a*b or `Parameter`s for markup. Code stays as it is."""
    escaped, is_example = [], False
    for line in lines:
        is_example = line.lstrip().startswith(">>>") or (is_example and bool(line.strip()))
        escaped.append(line if is_example else re.sub(r"(`+[^`]*`+)(\w?)|[|*]|(?<=\S)_\b", _escape, line))
    return escaped


def _escape(match: re.Match[str]) -> str:
    if not match[1]:
        return "\\" + match[0]
    return f"{match[1]}\\ {match[2]}" if match[2] else match[1]


def _process_docstring(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    lines[:] = escape_markup(lines)


def _write_mathml(writer: Any, node: nodes.Element) -> None:
    try:
        writer.body.append(tex2mathml(node.astext().strip(), as_block=isinstance(node, nodes.math_block)).strip())
    except MathError as error:
        logging.getLogger(__name__).warning(f"cannot render the formula: {error}", location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _process_docstring, priority=100)  # before Napoleon adds real markup
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
