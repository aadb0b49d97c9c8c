"""Users' text files as people save them: any common encoding, line ending and CSV dialect."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ipc_offboard.core.errors import UserError

MAX_LINE_CHARS = 1_000_000
HEADER_LINES = 200  # in which a table's header and its dialect are looked for
_SNIFFED_CHARS = 2000  # of each line
_DELIMITERS = (";", "\t", "|", ",", None)
_BYTE_ORDER_MARKS = (  # UTF-32's begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+)*|[.,]\d+)([eE][-+]?\d+)?")
_MILLIONS = re.compile(r"[-+]?\d{1,3}([., '’\xa0\u202f])\d{3}(\1\d{3})+")  # no decimal mark repeats
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}([, '’\xa0\u202f]\d{3})+\.\d*"),
    ",": re.compile(r"[-+]?\d{1,3}([. '’\xa0\u202f]\d{3})+,\d*"),
}


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252. Numbers read the same in every code page."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ipc_offboard.code_page", _as_code_page)


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and b"\0\0\0" not in head:
            return encoding
    return "utf-8-sig"


def decode_head(head: bytes) -> str:
    """A file's first bytes as text, to tell its format by."""
    return head.decode(_encoding(head[:1024]), "replace")


def read_lines(path: Path) -> Iterator[str]:
    """Every line in turn, without its ending. Memory does not grow with the file."""
    try:
        with path.open("rb") as binary:
            encoding = _encoding(binary.peek()[:1024])
            errors = "ipc_offboard.code_page" if encoding == "utf-8-sig" else "replace"
            text = io.TextIOWrapper(binary, encoding, errors)
            number = 0
            while line := text.readline(MAX_LINE_CHARS + 1):
                number += 1
                line = line.removesuffix("\n")
                if "\0" in line:
                    if number > 1 and not line.strip("\0"):
                        continue  # what a power cut leaves at the end of a file
                    if number > 1 and line.endswith("\0") and "\0" not in line.rstrip("\0"):
                        raise UserError(
                            f"{path}:{number}: the line ends in zero bytes, as after a power "
                            "loss: remove the line"
                        )
                    raise UserError(
                        f"{path}:{number}: this is binary data, not text. If it is a spreadsheet "
                        "or an archive, save or unpack it as plain text first"
                    )
                if len(line) > MAX_LINE_CHARS:
                    raise UserError(
                        f"{path}:{number}: the line is longer than the limit of "
                        f"{MAX_LINE_CHARS:,} characters. Is this the right file?"
                    )
                yield line
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror or error}") from None


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a table's lines split into cells, and how its numbers are written."""

    delimiter: str | None  # None: runs of white space
    decimal_mark: str | None  # None: the sniffed lines hold only whole numbers, so either may come

    def split(self, line: str) -> list[str]:
        """The line's cells, unquoted but not stripped."""
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:  # a field over the csv module's own limit
            return line.split(self.delimiter)

    def number(self, cell: str) -> float:
        """The cell's value, which may be NaN or infinite. ValueError if it is not clearly one."""
        if self.decimal_mark == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = cell.strip().replace("−", "-")
        mark = self.decimal_mark or ("," if text.rfind(",") > text.rfind(".") else ".")
        if _MILLIONS.fullmatch(text):
            return float(re.sub(r"[^-\d]", "", text))
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[^-+\d{mark}]", "", text)
        elif ("." if mark == "," else ",") in text:
            raise ValueError(
                f"{text[:40]!r} is ambiguous in a file whose decimal mark is {mark!r}: "
                "write every number with that mark and no thousands separator"
            )
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise ValueError(f"{text[:40]!r} is not a number") from None


def sniff_dialect(lines: Iterable[str]) -> Dialect:
    """The dialect under which most of these lines are rows of numbers."""
    sample = [line[:_SNIFFED_CHARS] for line in lines]
    best_score, best_numbers, best = 0, list[str](), None
    for delimiter in _DELIMITERS:
        score, numbers = 0, list[str]()
        for line in sample:
            cells = [
                text for cell in Dialect(delimiter, None).split(line) if (text := cell.strip())
            ]
            numeric = [cell for cell in cells if _NUMBER.fullmatch(cell)]
            if len(numeric) > 1 and 2 * len(numeric) > len(cells):
                score += 2 * len(numeric) - len(cells)
                numbers += numeric
        if score > best_score:
            best_score, best_numbers, best = score, numbers, delimiter
    if not best_score:  # no rows of numbers: go by the header
        return Dialect(max(",;\t", key="".join(sample).count), None)
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in best_numbers)
    points = sum(cell.rfind(".") > cell.rfind(",") for cell in best_numbers)
    return Dialect(best, "," if commas > points else "." if points else None)


def read_table(path: Path) -> tuple[Dialect, Iterator[str]]:
    """A table's dialect, and all its lines from the first, titles and empty ones included."""
    lines = read_lines(path)
    head = list(islice(lines, HEADER_LINES))
    return sniff_dialect(head), chain(head, lines)
