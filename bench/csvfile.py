"""Reads `key,start,end` CSV files, gzipped or not."""

import codecs
import csv
import gzip
import io
import re
import zlib
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple

from bench import BenchError

COLUMNS = ("key", "start", "end")
DELIMITERS = ",;\t|"
GZIP_MAGIC = b"\x1f\x8b"
# `fromisoformat` alone would take some counts of milliseconds for dates.
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[T ])")


class Row(NamedTuple):
    key: str
    start: datetime
    end: datetime | None


class CsvError(BenchError):
    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def read_rows(path: Path) -> list[Row]:
    """Returns the file's rows. Times with an offset become UTC; an empty end is an open row."""
    text = _decode(path, _read_bytes(path))
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=max(DELIMITERS, key=text.lstrip().partition("\n")[0].count),
        skipinitialspace=True,
        strict=True,
    )
    header: list[str] = []
    rows = []
    line = 1
    try:
        for record in reader:
            fields = [field.strip() for field in record]
            if any(fields) and header:
                rows.append(_parse_row(header, fields))
            elif any(fields):
                header = _parse_header(fields)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise CsvError(path, line, str(error)) from error
    if not rows:
        raise CsvError(path, None, "the file has no rows")
    return rows


def _read_bytes(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CsvError(path, None, error.strerror or str(error)) from error
    try:
        return gzip.decompress(data) if data.startswith(GZIP_MAGIC) else data
    except (OSError, EOFError, zlib.error) as error:
        raise CsvError(path, None, f"damaged gzip data ({error})") from error


def _decode(path: Path, data: bytes) -> str:
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_utf16 else "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise CsvError(path, line, f"not {encoding} text; save the file as UTF-8") from error
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CsvError(path, line, "a NUL character; save the file as UTF-8")
    return text.removeprefix("\ufeff")


def _parse_header(fields: list[str]) -> list[str]:
    header = [field.lower() for field in fields]
    if any(header.count(column) != 1 for column in COLUMNS):
        found = ",".join(fields)[:80]
        raise ValueError(f"expected a header naming key, start and end once each, found {found!r}")
    return header


def _parse_row(header: list[str], fields: list[str]) -> Row:
    if len(fields) < len(header) or any(fields[len(header) :]):
        raise ValueError(f"expected {len(header)} fields, found {len(fields)}")
    key, start, end = (fields[header.index(column)] for column in COLUMNS)
    if not key:
        raise ValueError("the key is empty")
    row = Row(key, _parse_time("start", start), _parse_time("end", end) if end else None)
    if row.end is not None and row.end < row.start:
        raise ValueError(f"end {end!r} is before start {start!r}")
    return row


def _parse_time(column: str, text: str) -> datetime:
    if not ISO_DATE.match(text):
        raise ValueError(f"{column} {text!r} is not an ISO 8601 time such as 2013-01-31 05:17:00")
    try:
        time = datetime.fromisoformat(text.replace("Z", "+00:00"))
        return time.astimezone(timezone.utc).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{column} {text!r} is not a valid time ({error})") from error
