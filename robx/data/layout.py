"""Find the table among a file's titles, notes and other tables."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from robx.data.account import Account, counted, listed, quoted
from robx.data.dates import is_date
from robx.data.delimited import is_value
from robx.data.frame import Row, evenly_spaced
from robx.data.names import fold, printable
from robx.data.numbers import is_missing, is_number
from robx.errors import InputError

_RULE = re.compile(r"[-=_:+| ]{4,}|```\w*")
_METADATA_ROWS = 50
"""More rows than any list of export details has."""


@dataclass(frozen=True)
class Block:
    """Rows with numbers or dates, and the rows of text above them."""

    heading: list[Row]
    body: list[Row] = field(default_factory=list)

    @property
    def title(self) -> str:
        titles = [row.filled[0] for row in self.heading if len(row.filled) == 1 and row.cell(0)]
        return printable(titles[-1] if titles else " ".join(self.heading[-2].filled) if self.heading[1:] else "")


class NoTableError(InputError):
    """A sheet or file holds no numbers."""


def find_table(rows: list[Row], account: Account) -> Block:
    """The table that the source asks for."""
    source = account.source
    header = [row for row in rows if row.line == source.header_row and row.filled]
    if source.header_row and not header:
        raise InputError(f"line {source.header_row} is empty", "Give the line of the column names", "header_row")
    below_header = [row for row in rows if row.line > (source.header_row or 0)]
    blocks, below = _blocks(below_header, header, _comments(below_header, account))
    if not blocks:
        cause = "there are no rows of numbers" if any(row.filled for row in rows) else "the file is empty"
        raise NoTableError(cause, "Check the file; if it is right, set `separator`")
    tables = [block for block in blocks if not _is_metadata(block)] or [max(blocks, key=lambda block: len(block.body))]
    table = blocks[0] if header else _pick(tables, account)
    later = [block for block in blocks if block.body[0].line > table.body[0].line]
    if later and len(tables) == 1:
        account.warn(f"the rows from line {later[0].body[0].line} on are apart from the table and were not read")
    notes = [row for row in below[:1] if not later and not _is_blank(row)]
    while _is_footnote(table.body[-1], table.body[len(table.body) // 2 - 1]):
        notes.insert(0, table.body.pop())
    for note in notes[:5]:
        account.warn(f"line {note.line} was skipped as a note: {quoted(' '.join(note.filled))}")
    return table


def _is_footnote(row: Row, usual: Row) -> bool:
    """Whether `row` is prose with a number in it, such as `Source: a survey, 2021`, under rows like `usual`."""
    first = row.filled[0]
    return len(row.cells) != len(usual.cells) and is_value(usual.cell(0)) and first[0].isalpha() and not is_value(first)


def _is_blank(row: Row) -> bool:
    return all(not cell or _RULE.fullmatch(cell) for cell in row.cells)


def _comments(rows: list[Row], account: Account) -> set[int]:
    """The lines that start with `#`, but for those shaped like the table's rows, as with the order name `#1001`."""
    marked = [row for row in rows if row.cell(0).startswith("#") and not is_missing(row.cell(0))]
    if not marked or account.legacy:
        return {row.line for row in marked}
    sample = [row for row in evenly_spaced(rows) if _has_values(row)] or marked
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    among_values = 2 * sum(is_value(row.cell(0)) for row in sample) > len(sample)

    def is_comment(row: Row) -> bool:
        text = row.cell(0).lstrip("# ")
        prose = bool(re.match(r"#+(\s+\D|$)", row.cell(0)))
        return len(row.cells) != width or prose or is_date(text) or (among_values and is_value(text))

    return {row.line for row in marked if is_comment(row)}


def _has_values(row: Row) -> bool:
    # From the right, since a number is quicker to tell than a date.
    if any(map(is_value, filter(None, reversed(row.cells)))):
        return True
    filled = row.filled
    return bool(filled) and all(map(is_missing, filled[1:] or filled)) and not _is_blank(row)


def _blocks(rows: list[Row], header: list[Row], comments: set[int]) -> tuple[list[Block], list[Row]]:
    """The runs of values in `rows`, and the text after the last."""
    blocks: list[Block] = []
    gap = list(header)
    for row in rows:
        if row.line in comments or not _has_values(row):
            gap.append(row)
            continue
        if not blocks or (gap and _starts_table(blocks[-1], gap, row)):
            blocks.append(Block([Row(above.line, []) if _is_blank(above) else above for above in gap]))
        elif gap:
            # A header is repeated where pages or files were joined. Other text is judged with its columns.
            repeats = [above.cells for above in blocks[-1].heading]
            blocks[-1].body.extend(text for text in gap if not _is_blank(text) and text.cells not in repeats)
        blocks[-1].body.append(row)
        gap = []
    return blocks, gap


def _shape(row: Row) -> tuple[bool, bool, bool]:
    first = row.filled[0]
    return is_date(first), is_number(first), any(is_number(cell) or is_missing(cell) for cell in row.filled)


def _starts_table(block: Block, gap: list[Row], row: Row) -> bool:
    """Whether the text in `gap` heads a new table that begins with `row`, or only interrupts `block`."""
    texts = [text for text in gap if not _is_blank(text)]
    if not texts:
        return False
    apart, last = len(texts) < len(gap), block.body[-1]
    alike = _shape(block.body[0]) == _shape(row) or _shape(last) == _shape(row)
    if _is_metadata(block) and (not alike or last.width != row.width):
        return True
    if not any(text.width > 1 for text in texts) and row.width > 1:
        return apart and not alike
    headers = [above for above in block.heading if above.filled]
    if all(text.cells in [header.cells for header in headers] for text in texts):
        return apart
    if apart or (not headers and _is_metadata(block) and row.width > 1):
        return True
    return row.width > 1 and any(text.cell(0) == header.cell(0) for text in texts for header in headers[-1:])


def _is_metadata(block: Block) -> bool:
    """Whether `block` is only a few lines such as `Exported, 2024-01-31`."""
    body = block.body
    if len(body) > _METADATA_ROWS:
        return False
    if is_date(body[0].cell(0)) and body[0].width > 1 and any(row.width > 1 for row in block.heading):
        return False
    if len(body) == 1 or not any(is_number(cell) for row in body for cell in row.cells):
        return True
    if any(is_value(row.filled[0]) for row in body) or all(any(map(is_date, row.cells)) for row in body):
        return False
    has_header = any(row.width > 1 for row in block.heading[-1:])
    return not has_header or len(body) < 3 or len({_shape(row) for row in body}) > 1


def _pick(tables: list[Block], account: Account) -> Block:
    wanted = account.source.table
    titles = [f"{n} ({table.title or f'line {table.body[0].line}'})" for n, table in enumerate(tables, 1)]
    if wanted is None:
        if len(tables) > 1:
            account.guess("table", titles[0], "table")
            account.warn(f"the first of {len(tables)} tables was read; `table` chooses among {listed(titles)}")
        return tables[0]
    if str(wanted).strip() in map(str, range(1, len(tables) + 1)):
        return tables[int(wanted) - 1]
    parts = set(re.findall(r"\w+", fold(str(wanted))))
    found = [n for n, table in enumerate(tables) if parts and parts <= set(re.findall(r"\w+", fold(table.title)))]
    found = [n for n in found if fold(tables[n].title) == fold(str(wanted))] or found
    if not found:
        raise InputError(f"there is no table {quoted(str(wanted))}", f"The choices are {listed(titles)}", "table")
    if len(found) > 1:
        choices = listed(titles[n] for n in found)
        account.warn(f"`table` fits {counted(len(found), 'table')}, of which the first was read: {choices}")
    return tables[found[0]]
