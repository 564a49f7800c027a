"""Workbooks, Parquet and other ordinary input; and input that is too large, which is refused before it is held."""

import bz2
import io
import lzma
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from experiments import TableError, losses_from, read_losses

FRAME = pd.DataFrame(
    {"round": pd.to_datetime(["2024-03-01"] * 2 + ["2024-03-02"] * 2), "task": [9, 12] * 2, "a": [0.1, 0.2, 0.3, 0.4]}
)
TEXT = FRAME.to_csv(index=False).encode()


def read(content, **options):
    return read_losses(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def assert_is_the_frame(table):
    assert (table.rounds, table.tasks, table.actions) == (["2024-03-01", "2024-03-02"], ["9", "12"], ["a"])
    assert table.losses.ravel().tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.fixture(scope="module")
def workbook():
    with pd.ExcelWriter(stream := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame({"About": ["Some losses"]}).to_excel(book, sheet_name="Notes", index=False)
        FRAME.set_index(["round", "task"]).to_excel(book, sheet_name="March", startrow=2)  # which merges cells
        FRAME.assign(a=[0, 0, "x", 0]).to_excel(book, sheet_name="Draft", index=False)
    return stream.getvalue()


def test_workbooks(workbook):
    for sheet in (None, "march", 2):
        assert_is_the_frame(read(workbook, sheet=sheet))
    assert "'March' was read" in read(workbook).notices[0]
    with pytest.raises(TableError, match="row 4 of sheet 'Draft': 'x' under 'a'"):
        read(workbook, sheet="Draft")
    with pytest.raises(TableError, match="one of 'Notes', 'March', 'Draft'"):
        read(workbook, sheet="April")


def test_a_later_workbook_is_read_on_the_same_sheet(workbook):
    earlier = read(workbook).decisions
    earlier.sheet = "Draft"
    with pytest.raises(TableError, match="sheet 'Draft'"):
        read(workbook, decisions=earlier)


@pytest.mark.parametrize("cell, message", [("#REF!", "'#REF!'.*--missing"), ("=1/2", "'=1/2'.*formula with no value")])
def test_a_cell_that_failed_to_compute_is_not_missing(cell, message):
    FRAME.assign(a=[0.1, "#N/A", None, cell]).to_excel(stream := io.BytesIO(), index=False)
    with pytest.raises(TableError, match=f"row 5 of sheet 'Sheet1': {message}"):
        read(stream.getvalue())
    assert read(stream.getvalue(), missing=cell).losses.ravel().tolist() == [0.1, 0, 0, 0]


@pytest.mark.parametrize("cell, message", [("#REF!", "failed to compute"), ("=B2", "no value"), ("#N/A", "no task")])
def test_a_cell_that_failed_to_compute_is_no_label(cell, message):
    FRAME.assign(task=[9, 12, cell, 12]).to_excel(stream := io.BytesIO(), index=False)
    with pytest.raises(TableError, match=f"row 4 of sheet 'Sheet1'.*{message}"):
        read(stream.getvalue())


@pytest.mark.parametrize("level", [1, 6])
def test_bzip2_at_any_level(level):
    assert_is_the_frame(read(bz2.compress(TEXT, level)))


@pytest.mark.parametrize("index", [[], ["round"], ["round", "task"]])
def test_frames_and_parquet_with_any_index(index):
    frame = FRAME.set_index(index) if index else FRAME
    assert_is_the_frame(read_losses(frame))
    assert_is_the_frame(read(frame.astype({"a": "float32"}).to_parquet()))


def test_observations_in_a_workbook_and_in_parquet(workbook):
    options = {"time": "round,task", "observed": "a", "levels": [0], "scale": 1}
    for content in (workbook, FRAME.to_parquet()):
        table = losses_from(io.BytesIO(content), **options)
        assert table.tasks == ["09:00", "12:00"] and table.losses.ravel().tolist() == [0.1, 0.2, 0.3, 0.4]


def test_a_missing_library_is_named(workbook, monkeypatch):
    for library, content in (("openpyxl", workbook), ("pyarrow", FRAME.to_parquet())):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(TableError, match=f"needs {library}.*install.*or save the table as CSV"):
            read(content)


def test_damaged_files_are_refused(workbook):
    for content in (workbook, FRAME.to_parquet(), bz2.compress(TEXT), lzma.compress(TEXT)):
        with pytest.raises(TableError, match="damaged|cannot be opened"):
            read(content[:-20])


def test_packed_files_and_standard_input(monkeypatch):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("losses.csv", TEXT)
    for content in (TEXT, bz2.compress(TEXT), lzma.compress(TEXT), stream.getvalue()):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert_is_the_frame(read_losses("-"))


@pytest.mark.parametrize("delimiter", " ,\t")
def test_numpys_header(delimiter):
    header = delimiter.join(["round", "task", "a", "b"])
    np.savetxt(stream := io.BytesIO(), [[1, 7, 0.1, 0.2], [2, 7, 0.3, 0.4]], delimiter=delimiter, header=header)
    table = read(stream.getvalue())
    assert (table.rounds, table.tasks, table.actions) == (["1", "2"], ["7"], ["a", "b"])
    assert table.losses.tolist() == [[[0.1, 0.2]], [[0.3, 0.4]]]


@pytest.mark.parametrize(
    "cells, right",
    [
        ("$12.50;$9.25", (9.25, 12.5)),
        ("1.200,50 €;3,5 €", (3.5, 1200.5)),
        ("($4.00);$1,000.00", (-4, 1000)),
        ("-£3;£7", (-3, 7)),
    ],
)
def test_currency_signs(cells, right):
    assert read(f"round;a;b\n1;{cells}\n", rescale=True).rescaled == right


def test_a_table_without_a_task_column_has_one_task():
    for content in ("round,a,b\n1,0.1,0.2\n", "round,action,loss\n1,a,0.1\n1,b,0.2\n"):
        assert read(content).losses.tolist() == [[[0.1, 0.2]]]


@pytest.mark.parametrize("way, right", [("mean", 0.375), ("sum", 0.75), ("first", 0.25), ("last", 0.5)])
def test_repeated_rows_are_combined_on_request(way, right):
    wide = "round,task,a\n1,x,0.25\n1,y,1\n1,x,0.5\n"
    for content in (wide, wide.replace(",a", ",action,loss").replace("x,", "x,a,").replace("y,", "y,a,")):
        table = read(content, duplicates=way)
        assert table.losses.ravel().tolist() == [right, 1] and "line 4" in table.notices[0]


def test_a_rounding_error_past_the_range_is_forgiven():
    assert read_losses([[[0.1 * 3 / 0.3, 0.3 - 0.1 * 3]]]).losses.tolist() == [[[1, 0]]]
    with pytest.raises(TableError, match="1.000001 is outside"):
        read_losses([[[1.000001]]])


@pytest.mark.parametrize(
    "labels, encoding",
    [
        (["Москва", "Казань"], "cp1251"),
        (["утро", "ночь"], "koi8-r"),
        (["北京", "上海"], "gbk"),
        (["臺北", "高雄"], "cp950"),
        (["東京", "おおさか"], "cp932"),
        (["서울", "부산"], "cp949"),
    ],
)
def test_legacy_encodings_of_other_scripts(labels, encoding):
    table = read("round,task,a\n1,{},0\n1,{},1\n".format(*labels).encode(encoding))
    assert table.tasks == labels and encoding in table.notices[0]


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("round,task,model,error\n1,x,ar,0.1\n", {}, "line 2.*--action-column 'model'.*--loss-column"),
        ("round,start,end,a\n1,0,5,0\n1,5,NA,0\n", {}, "line 3: the end 'NA'"),
        ("round,task,a\n1,x,0\n1,x,0\n", {}, "line 3 is a duplicate of line 2.*--duplicates"),
        ("round,hour,a\n1,0,0\n1,1,0\n", {}, "line 3 is a duplicate.*--task-column"),
        ("round,a,b\n1,$1,€1\n", {}, "line 2: '€1' under 'b' is not in \\$"),
        ("when,y\n2024-01-01,1\n", {}, "--time and --observed"),
        ("round,a\n1,0\n", {"action_columns": "b"}, "no column named 'b'.*--action-columns"),
        ("round,a,b\n1,0,1\n", {"action_order": "a"}, "leaves out 'b'"),
        ("round,a,b\n1,0,1\n", {"action_values": "1,2,3"}, "3 values for the 2 actions"),
        ("round,a\n1,0\n", {"sheet": 1}, "not a workbook"),
    ],
)
def test_faults_name_their_cell_and_mend(content, options, message):
    with pytest.raises(TableError, match=message):
        read(content, **options)


def huge_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**3, 10)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    read(stream.getvalue())


def diagonal(*columns):
    return pd.DataFrame({**dict.fromkeys(columns[:-1], range(5000)), columns[-1]: 0.5})


@pytest.mark.parametrize(
    "attempt, message",
    [
        (huge_array, r"\(100000, 1000, 10\) would need about 7.5 GiB"),
        (lambda: read_losses(diagonal("round", "task", "a")).check_tasks_recur(), "no task recurs"),
        (lambda: read_losses(diagonal("round", "task", "action", "loss")), "missing the loss of action '1'"),
    ],
)
def test_sizes_are_checked_before_memory_is_spent(attempt, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            attempt()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 5000**2  # a byte for each pair of a round and a task
