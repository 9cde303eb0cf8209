"""Outputs are whole or absent, never replace an input, and keep text as text."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from robomp_lab.data.files.writers import (
    atomic_path,
    check_outputs,
    check_table_size,
    csv_text,
    image_bytes,
    table_bytes,
    write_bytes,
)

NAMES = ["=1+1", "+x", "-x", "@SUM(A1)", " =x", "\t=x", "a;=x", 'say "a, b"', "Zoë"]


def test_numbers_survive_exactly_and_nan_is_an_empty_cell():
    frame = pd.DataFrame({"n": [-1, 2, 3], "x": [-0.1 - 0.2, 1e-300, np.nan]})
    text = csv_text(frame)
    assert text.endswith("\n3,\n")
    back = pd.read_csv(io.StringIO(text))
    pd.testing.assert_frame_equal(back, frame, rtol=1e-14, atol=0)
    assert "-0.30000000000000004" in text


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_of_a_csv_file_is_a_formula(delimiter):
    text = csv_text({"=name": NAMES})
    cells = [row[0] for row in csv.reader(io.StringIO(text))]
    assert [cell.removeprefix("'") for cell in cells] == ["=name", *NAMES]
    for row in csv.reader(io.StringIO(text), delimiter=delimiter):
        assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row)


def test_no_cell_of_a_workbook_is_a_formula():
    data = table_bytes({"name": NAMES, "x": np.arange(9.0)}, ".xlsx")
    rows = list(openpyxl.load_workbook(io.BytesIO(data)).active)[1:]
    assert [(a.value, a.data_type, b.value) for a, b in rows] == [
        (name, "s", number) for number, name in enumerate(NAMES)
    ]


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert table_bytes({"a": [1], "b": [2]}, ".tsv") == b"a\tb\n1\t2\n"
    assert table_bytes({"é": [1]}) == "é\n1\n".encode("utf-8-sig")


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    def interrupted():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    write_bytes(path := tmp_path / "out.csv", b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "old")]
    write_bytes(path, b"new")
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "new")]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    write_bytes(path := tmp_path / "private.csv", b"old")
    path.chmod(0o600)
    before = path.stat().st_mode
    write_bytes(path, b"new")
    assert path.stat().st_mode == before


def test_an_input_is_not_replaced_under_any_name(tmp_path):
    (source := tmp_path / "a.png").write_text("mine")
    (tmp_path / "sub").mkdir()
    (tmp_path / "link.png").hardlink_to(source)
    for output in (source, tmp_path / "sub" / ".." / "a.png", tmp_path / "link.png"):
        for given in (source, tmp_path):
            with pytest.raises(ValueError, match="would replace an input"):
                check_outputs([output], [given])


def test_impossible_outputs_are_refused_before_the_work(tmp_path):
    for outputs, message in (
        ([tmp_path], "is a folder"),
        ([tmp_path / "absent" / "a.csv"], "does not exist"),
        ([tmp_path / "a.csv"] * 2, "two outputs"),
    ):
        with pytest.raises(ValueError, match=message):
            check_outputs(outputs)


def test_a_format_that_would_lose_depth_is_refused():
    with pytest.raises(
        ValueError, match=r"grey uint16 image cannot be saved as '\.jpg'; use '\.png'"
    ):
        image_bytes(np.zeros((2, 2), np.uint16), ".jpg")


def test_a_workbook_holds_what_excel_opens_and_no_more():
    check_table_size("full.xlsx", 1_048_575, 16_384)
    check_table_size("any.csv", 10**7, 10**5)
    with pytest.raises(ValueError, match="XLSX would have 1,048,577 rows"):
        check_table_size("long.XLSX", 1_048_576)
    with pytest.raises(ValueError, match="16,385 columns, but a sheet of Excel holds 16,384"):
        table_bytes({n: [0] for n in range(16_385)}, ".xlsx")
