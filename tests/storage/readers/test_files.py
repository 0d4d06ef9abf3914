"""File formats, limits and URLs."""

import gzip
import io
import threading
import zipfile
from datetime import date, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer

import fsspec
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from model.errors import InputError
from storage.readers import Source, parse_set_options, read_quotes
from storage.readers.formats import limits

TEXT = "date,instrument,index,tenor,value\n2024-03-14,ois,€STR,1Y,3.25%\n"
OIS = "instrument=ois index=ESTR unit=percent"


def xlsx(rows, formats):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Rates")
    for row in rows:
        sheet.append(row)
    for (line, column), style in formats.items():
        sheet.cell(line + 1, column + 1).number_format = style
    book.save(output := io.BytesIO())
    return output.getvalue()


def xls(rows, formats):
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Read me")
    sheet = book.add_sheet("Rates")
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            style = formats.get((line, column), "dd/mm/yy" if isinstance(value, date) else "General")
            sheet.write(line, column, value, xlwt.easyxf(num_format_str=style))
    book.save(output := io.BytesIO())
    return output.getvalue()


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "iso8859-15", "mac-roman"],
)
def test_the_euro_sign_survives_any_common_encoding(values_of, encoding):
    assert values_of(TEXT.encode(encoding)) == {"1Y": 0.0325}


@pytest.mark.parametrize(("title", "encoding"), [("金利スワップの終値", "cp932"), ("Котировки", "cp1251")])
def test_a_title_in_another_code_page_changes_nothing(values_of, title, encoding):
    assert values_of(f"{title}\n{TEXT.replace('€', 'E')}".encode(encoding)) == {"1Y": 0.0325}


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_workbook_cell_is_read_as_it_shows(table_of, write):
    today = datetime(2024, 3, 4)
    cells = [("1Y", 0.0325), ("2Y", 3.125), ("3Y", "2,9"), ("4Y", "#N/A"), (date(2029, 3, 6), 2.7)]
    rows = [("Date", "Term", "Rate"), *((today, *pair) for pair in cells)]
    day = table_of(write(rows, {(1, 2): "0.00%", (5, 2): '0.00"%"'}), OIS).select()
    assert (day.date, day.quotes[0].source) == (date(2024, 3, 4), "quotes.csv [Rates]")
    assert {q.tenor: q.value for q in day.quotes} == {
        "1Y": 0.0325,
        "2Y": 0.03125,
        "3Y": 0.029,
        "2029-03-06": 0.027,
    }


def test_an_absent_sheet_lists_the_others(refusal_of):
    assert "Choose --set sheet from: Sheet, Rates" in refusal_of(xlsx([], {}), "sheet=Vols")


@pytest.mark.parametrize(
    "values",
    [pa.array([3.1, None], pa.float32()), pa.array([Decimal("3.100"), None]), pa.array([3.1, float("nan")])],
)
def test_parquet_types_give_the_numbers_that_were_written(values_of, values):
    days = pa.array([datetime(2024, 3, 14)] * 2, pa.timestamp("ns"))
    table = pa.table({"date": days, "tenor": pa.array(["1Y", "2Y"]).dictionary_encode(), "value": values})
    pq.write_table(table, output := io.BytesIO())
    assert values_of(output.getvalue(), OIS) == {"1Y": 0.031}


@pytest.mark.parametrize(
    ("limit", "content", "expected"),
    [
        ("MAX_FILE_BYTES", TEXT * 100, "1,000 bytes"),
        ("MAX_UNPACKED_BYTES", gzip.compress(b"0" * 10**6), "once decompressed"),
        ("MAX_UNPACKED_BYTES", xlsx([], {}), "once decompressed"),
        ("MAX_ROWS", TEXT * 600, "1,000 rows"),
        ("MAX_COLUMNS", "x," * 1001, "1,000 columns"),
        ("MAX_CELLS", TEXT * 100 + "x," * 100, "1,000 cells"),
    ],
    ids=["file", "gzip", "xlsx", "rows", "columns", "cells"],
)
def test_a_file_beyond_a_limit_is_refused(refusal_of, monkeypatch, limit, content, expected):
    monkeypatch.setattr(limits, limit, 1000)
    assert expected in refusal_of(content)


def test_a_stray_cell_in_the_last_corner_of_a_sheet_is_refused_before_it_is_allocated(refusal_of):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(output := io.BytesIO())
    assert "cells (rows times columns)" in refusal_of(output.getvalue())


def test_other_kinds_of_file_are_named_as_such(refusal_of):
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        archive.writestr("quotes.csv", TEXT)
    assert "a zip archive, which is not supported" in refusal_of(output.getvalue())
    assert "a PDF document, which is not supported" in refusal_of(b"%PDF-1.7\n1Y,2.5\n")
    assert "an HTML or XML page" in refusal_of("<html><table><tr><td>1Y</td><td>2.5</td></tr>")
    assert "gzip file is damaged" in refusal_of(gzip.compress(TEXT.encode())[:-9])
    assert "not a text" in refusal_of(b"\x89ABC\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))


def test_a_missing_file_or_a_folder_is_an_input_error(refusal_of, tmp_path):
    assert "absent.csv: the file cannot be read" in refusal_of(tmp_path / "absent.csv")
    assert "cannot be read" in refusal_of(tmp_path)


@pytest.mark.parametrize(
    "url",
    [
        "sftp://desk:hunter2@host/eod/q.csv",
        "sftp://desk:hun/t?e@r2@host:22/eod/q.csv",
        "https://host/eod/q.csv?signature=a/b@hunter2",
        "https://desk:hunter2@host:8443/q.csv?token=x@y",
        "simplecache::s3://key:hunter2@bucket/q.csv",
    ],
)
def test_a_source_is_named_without_its_secrets(url):
    assert repr(Source(url, storage_options={"password": "hunter2"})) == "Source('q.csv', {})"


def test_a_url_is_read_through_fsspec():
    with fsspec.open("memory://readers/q.csv.gz", "wb") as file:
        file.write(gzip.compress(TEXT.encode()))
    assert read_quotes(["memory://readers/q.csv.gz"]).select().quotes[0].source == "q.csv.gz"
    with pytest.raises(InputError, match="cannot be fetched"):
        read_quotes(["memory://readers/absent.csv"])


@pytest.mark.parametrize(("status", "error"), [(404, InputError), (503, OSError)])
def test_only_a_passing_fault_of_a_server_is_left_for_a_retry(status, error):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(status)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with pytest.raises(error) as caught:
            read_quotes([f"http://desk:hunter2@127.0.0.1:{server.server_port}/q.csv"])
        server.shutdown()
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        (["curency=EUR"], "Did you mean currency?"),
        (["unit"], "like --set unit=percent"),
        (["unit=bp", "unit=percent"], "both"),
        (["date_order=uk"], "dmy, mdy, ymd"),
        (["encoding=hex"], "like utf-8"),
    ],
)
def test_a_bad_option_says_what_would_be_right(pairs, expected):
    with pytest.raises(InputError, match=expected):
        parse_set_options(pairs)
