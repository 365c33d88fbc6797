# mypy: allow-untyped-defs, allow-untyped-calls

import gzip
from datetime import datetime

import pytest

from bench.csvfile import CsvError, Row, read_rows

PLAIN = "key,start,end\nZürich,2013-01-01 05:17:00,2013-01-01 09:04:00\n7,2013-01-02 00:00:00,\n"
ROWS = [
    Row("Zürich", datetime(2013, 1, 1, 5, 17), datetime(2013, 1, 1, 9, 4)),
    Row("7", datetime(2013, 1, 2), None),
]
SAME_ROWS = {
    "plain": PLAIN.encode(),
    "gzip": gzip.compress(PLAIN.encode()),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "semicolons": PLAIN.replace(",", ";").encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "padding and blank rows": ("\n" + PLAIN.replace(",", " , ") + ",,\n\n").encode(),
    "other columns, order, case and spellings": (
        'End,note,Start,KEY\n2013-01-01T09:04Z,"a,\nb",2013-01-01T00:17-05:00,"Zürich"\n'
        ",,2013-01-02,7"
    ).encode(),
}
HEADER = b"key,start,end\n"
GOOD = b"a,2013-01-01,2013-01-02\n"


def read(tmp_path, content):
    path = tmp_path / "data.csv"
    path.write_bytes(content)
    return read_rows(path)


@pytest.mark.parametrize("form", SAME_ROWS)
def test_every_form_gives_the_same_rows(tmp_path, form):
    assert read(tmp_path, SAME_ROWS[form]) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "data.csv: the file has no rows"),
        (HEADER, "data.csv: the file has no rows"),
        (GOOD, "line 1: expected a header naming key, start and end"),
        (b"key,start,end,end\n", "line 1: expected a header"),
        (HEADER + GOOD + b"\na,2013-01-01\n", "line 4: expected 3 fields, found 2"),
        (HEADER + b"a,2013-01-01,,x\n", "line 2: expected 3 fields, found 4"),
        (HEADER + b",2013-01-01,\n", "line 2: the key is empty"),
        (HEADER + b"a,,2013-01-01\n", "line 2: start '' is not an ISO 8601 time"),
        (HEADER + b"a,01/02/2013,\n", "line 2: start '01/02/2013' is not an ISO 8601 time"),
        (HEADER + b"a,1357010112345,\n", "line 2: start '1357010112345' is not an ISO 8601 time"),
        (HEADER + b"a,2013-01-01,2013-02-30\n", "line 2: end '2013-02-30' is not a valid time"),
        (HEADER + b"a,2013-01-02,2013-01-01\n", "line 2: end '2013-01-01' is before start"),
        (HEADER + GOOD + b'"a,2013-01-01,\n' + GOOD, "line 3: unexpected end of data"),
        (HEADER + GOOD + b"Z\xfcrich,2013-01-01,\n", "line 3: not utf-8 text"),
        (HEADER + b"a\0,2013-01-01,\n", "line 2: a NUL character"),
        (gzip.compress(HEADER + GOOD)[:-9], "data.csv: damaged gzip data"),
    ],
)
def test_an_error_names_line_and_cause(tmp_path, content, message):
    with pytest.raises(CsvError, match=message):
        read(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(CsvError, match=r"absent\.csv: No such file"):
        read_rows(tmp_path / "absent.csv")
