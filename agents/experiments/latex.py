"""`to_latex`: the tables of `benchmark`, `compare` and `sweep`, ready for a paper."""

import re
import textwrap
from typing import Any

from .latex_text import escape
from .paper_table import Column, PaperTable, paper_table
from .pivot import pivot_in_words

MOST_ROWS = 500
_LINES_PER_PAGE = 44
# Widths are in characters. A column of an IEEE paper holds about this many.
_COLUMN_WIDTH = 68
_LONGEST_CELL = 32
_HEADER_WIDTH = 12
# With these, the table uses booktabs and graphicx if the paper loads them, but needs neither.
_FALLBACKS = [
    r"\providecommand{\toprule}{\hline}",
    r"\providecommand{\midrule}{\hline}",
    r"\providecommand{\bottomrule}{\hline}",
    r"\providecommand{\resizebox}[3]{#3}",
]


def _number_cell(text: str) -> str:
    """A cell of numbers, with real minus signs and powers of ten."""
    latex = escape(text).replace("inf", r"$\infty$").replace(r" \%", r"\,\%")
    latex = re.sub(r"e\+?(-?)0*(\d+)", r"$\\times10^{\1\2}$", latex)
    return re.sub(r"(?<!\^\{)-(?=[\d$])", "$-$", latex)


def _text_cell(text: str) -> str:
    if len(text) <= _LONGEST_CELL:
        return escape(text)
    return rf"\parbox[t]{{16em}}{{\raggedright {escape(text, breakable=True)}\strut}}"


def _header_lines(column: Column) -> list[str]:
    width = max(_HEADER_WIDTH, min(max(map(len, column.texts)), _LONGEST_CELL))
    words, bracket, unit = column.header.partition(" [")
    if len(column.header) > width and bracket:  # The unit gets a line of its own.
        return [*textwrap.wrap(words, max(width, len(unit)), break_long_words=False), f"[{unit}"]
    return textwrap.wrap(column.header, width, break_long_words=False) or [""]


def _header(column: Column) -> str:
    lines = [_text_cell(line) for line in _header_lines(column)]
    if len(lines) == 1:
        return lines[0]
    body = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{_alignment(column)}@{{}}}}{body}\end{{tabular}}"


def _alignment(column: Column) -> str:
    return "r" if column.numbers else "l"


def _width(column: Column) -> int:
    longest = max(map(len, [*_header_lines(column), *column.texts]))
    return min(longest, _LONGEST_CELL) + 2


def _pages(table: PaperTable) -> list[list[str]]:
    """The rows as LaTeX, in parts that each fit on a page."""
    pages: list[list[str]] = [[]]
    used = 0
    for row, texts in enumerate(zip(*(column.texts for column in table.columns), strict=True)):
        lines = 1 + max(map(len, texts)) // _LONGEST_CELL
        if used + lines > _LINES_PER_PAGE and pages[-1]:
            pages.append([])
            used = 0
        if row in table.group_starts and pages[-1]:
            pages[-1].append(r"\midrule")
            used += 1
        cells = [
            _number_cell(text) if column.numbers else _text_cell(text)
            for column, text in zip(table.columns, texts, strict=True)
        ]
        pages[-1].append(" & ".join(cells) + r" \\")
        used += lines
    return pages


def _float(table: PaperTable, rows: list[str], caption: str, label: str | None) -> str:
    """One floating table with these rows, and all the notes."""
    kind = "table" if sum(map(_width, table.columns)) <= _COLUMN_WIDTH else "table*"
    lines = [rf"\begin{{{kind}}}[tp]", *_FALLBACKS, r"\centering"]
    lines.append(rf"\caption{{{escape(caption)}}}")
    if label:
        lines.append(rf"\label{{{label}}}")
    lines += [
        r"\footnotesize\setlength{\tabcolsep}{4pt}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join(map(_alignment, table.columns))}}}",
        r"\toprule",
        " & ".join(map(_header, table.columns)) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    if table.notes:
        notes = [escape(note, breakable=True) for note in table.notes]
        lines += [r"\par\smallskip", r"\parbox{\linewidth}{\raggedright", *notes, "}"]
    return "\n".join([*lines, rf"\end{{{kind}}}", ""])


def to_latex(table: Any, *, caption: str | None = None, label: str | None = None) -> str:
    r"""Write a table of `benchmark`, `compare` or `sweep` as a LaTeX table for a paper.

    Headers are in words, and numbers have their units and intervals. What the table warns of, such
    as infeasible slots or failed runs, is in notes below it. Labels are printed as they are.

    The table compiles with pdflatex. Load the package graphicx so that a table that is too wide is
    scaled down, and booktabs for finer rules. A wide table spans both columns of a paper, and a
    long one continues in further tables.

    Args:
        table: a pandas DataFrame from `compare`, `sweep`, its `pivot` or `benchmark`, or the result
            of `sweep`.
        caption: the caption, as plain text. By default it says what the table holds.
        label: the name for `\ref`, such as "tab:results".

    Returns:
        The LaTeX text. Save it to a file, and read that into your paper with `\input`.

    Raises:
        TypeError: if `table` is no table.
        ValueError: if it is empty or has over 500 rows, or if `label` has a special character.

    Warns:
        UserWarning: if a label has letters that the standard fonts lack, such as Chinese ones.
            They are shown as their Unicode numbers.

    Example:
        >>> from meco_agents import compare, to_latex
        >>> table = compare("MECO-TDMA-v0", ["optimal", "offload_all"], slots=20)
        >>> r"offload\_all" in to_latex(table, label="tab:energy")
        True
    """
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        given, table = table, getattr(table, "table", None)
        table = table() if callable(table) else table
        if not isinstance(table, pd.DataFrame):
            raise TypeError(f"to_latex takes a pandas DataFrame, got a {type(given).__name__}")
    if table.empty or len(table) > MOST_ROWS:
        raise ValueError(
            f"to_latex takes 1 to {MOST_ROWS} rows and at least one column, got the shape "
            f"{table.shape}; a longer table belongs in a CSV file"
        )
    if label is not None and not re.fullmatch(r"[\w:./-]+", label, re.ASCII):
        raise ValueError(f"label takes letters, digits and the signs _ : . / -, got {label!r}")
    words = pivot_in_words(table) if "pivot" in table.attrs else paper_table(table)
    if caption is None:
        caption = words.title
    first, *others = _pages(words)
    floats = [_float(words, first, caption, label)]
    floats += [_float(words, rows, f"{caption} (continued)", None) for rows in others]
    return "\n".join(floats)
