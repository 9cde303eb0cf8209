"""A file's structure is never mended, what is passed over is named, and untidy files are read."""

import io
import os
import shlex
import signal
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robomp_lab.cli.main import main
from robomp_lab.data.files import Upload, read_image, read_recording, read_signals
from tests.support.loggers import calendar, noise, rain, thermometer

CLEAN = (20 + thermometer()).round(2)
SPIKED = CLEAN + 40 * (np.arange(600) == 200)
STAMPS = pd.date_range("2024-03-31 14:00", periods=600, freq="10min").astype(str)


@pytest.fixture
def mend(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def mend(content, flags="", name="in.csv", status=0):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        out = Path(name.replace("in", "out", 1))
        code = main(["repair", name, "--out", str(out), *shlex.split(flags)])
        said = capsys.readouterr().err
        assert code == status, said
        return (out.read_bytes() if code == 0 else None), said

    return mend


def changed_lines(before, after):
    pairs = zip(before.encode().split(b"\n"), after.split(b"\n"), strict=True)
    return [number for number, (old, new) in enumerate(pairs) if old != new]


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **options)


def test_each_column_gets_a_line(mend):
    gappy = np.where(np.arange(600) // 3 == 100, np.nan, thermometer(seed=4).round(2))
    text = csv({"time": STAMPS, "air": SPIKED, "soil": gappy, "rain": rain(), "site": "roof"})
    out, said = mend(text)
    assert changed_lines(text, out) == [201, 301, 302, 303]
    assert "column 1 ('time') labels the rows and will be kept unchanged" in said
    assert "column 5 ('site') holds text" in said
    air, soil, wet, total = said.splitlines()[-4:]
    assert air.startswith("air: changed 1 sample by up to 39.9")
    assert soil == "soil: filled 3 missing samples (no damage found)"
    assert wet.startswith("rain: left alone (it rests at 0 between brief events")
    assert total.endswith("; left 1 channel alone")


def test_a_named_column_is_mended_whatever_it_holds(mend):
    text = csv({"air": SPIKED, "code": np.bincount([31, 140, 290, 411], [3, 17, 42, 8], 600)})
    out, said = mend(text, "--columns code")
    assert changed_lines(text, out) == [32, 141, 291, 412]
    assert "left 'air' alone, as asked" in said


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [2, 1, 0, 3, 4]])
def test_the_parts_of_a_date_are_the_time(mend, order, header):
    text = csv(calendar().iloc[:, order].assign(air=SPIKED), header=header)
    out, said = mend(text, "--list list.csv")
    assert changed_lines(text, out) == [200 + header]
    assert "for the time, which is kept as it is" in said
    assert pd.read_csv("list.csv").first_time.tolist() == [STAMPS[200]]


@pytest.mark.parametrize("first", ["time", "stamps", "none"])
def test_a_time_column_or_a_header_settles_the_direction(mend, first):
    columns = {f"sensor{c}": (20 + noise(0.1, 40, c)).round(2) for c in range(60)}
    columns["sensor30"] += 990
    time = {"time": {"time": np.arange(40)}, "stamps": {"at": STAMPS[:40]}, "none": {}}[first]
    text = csv(time | columns, header=first != "stamps")
    out, said = mend(text)
    assert out.decode() == text
    assert "time is taken to run down the columns (--orientation changes this)" in said
    _, said = mend("\n".join(text.split("\n")[:12]), status=1)
    assert "too few to judge, unless time runs the other way; set --orientation to 'rows'" in said


def test_named_rows_under_their_times_still_run_along_the_rows():
    wide = pd.DataFrame([CLEAN, SPIKED], ["air", "soil"], [f"t{i}" for i in range(600)])
    assert read_recording(Upload("in.csv", wide.to_csv().encode())).names == ("air", "soil")


@pytest.mark.parametrize("names", [[0], [101, 102], [450.5, 451.5, 452.5, 453.5]])
@pytest.mark.parametrize("dtype", [float, int])
def test_a_header_of_numbers_is_kept(mend, names, dtype):
    columns = {n: (10 * (20 + thermometer(seed=s))).round(1) for s, n in enumerate(names)}
    columns[names[0]][200] += 400
    text = csv({name: column.astype(dtype) for name, column in columns.items()})
    out, said = mend(text, "--decimal .")
    assert changed_lines(text, out) == [201]
    assert "(--header-rows changes this)" in said
    assert "Mended 1 of" in said


def test_a_first_row_is_a_sample_if_the_user_says_so(mend):
    text = "0\n" + csv({"a": CLEAN}, header=False)
    assert changed_lines(text, mend(text, "--header-rows 0")[0]) == [0]


HEADS = ["time,air\n", "Logger 7\n\ntime,air\n,degC\n", "# site 4\n", ""]
FEET = [
    "",
    f",{SPIKED.sum():.3f}\n",
    ",3.5\n,99.1\n",
    "Total,8001.862\n",
    "\nEnd of data\n",
    "{time},3",
    "{time},",
    "{time},-",
    "{time},3.2e",
    "{half}",
    "{half}\0\0\0\0",
]
TIMES = {
    "stamps": [*STAMPS, "2024-04-04 18:00:00"],
    "seconds": [f"{0.5 * i}" for i in range(601)],
    "with a pause": [f"{60 * i + 9000 * (i > 300) + 9000 * (i > 303)}" for i in range(601)],
}


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(HEADS), st.sampled_from(FEET), st.sampled_from(sorted(TIMES)))
def test_headers_times_and_footers_never_change(mend, head, foot, kind):
    *times, last = TIMES[kind]
    foot = foot.format(time=last, half=last[:-2])
    rows = [f"{time},{value:.2f}\n" for time, value in zip(times, SPIKED, strict=True)]
    out = mend(head + "".join(rows) + foot)[0].decode()
    before, after = head + "".join(rows[:200]) + f"{times[200]},", "".join(rows[201:]) + foot
    assert (out[: len(before)], out[-len(after) :]) == (before, after)
    assert float(out[len(before) : -len(after)]) == pytest.approx(CLEAN[200], abs=0.5)


def test_a_total_without_a_time_column_is_kept(mend):
    text = csv({"air": np.append(SPIKED, SPIKED.sum().round(2))})
    out, said = mend(text)
    assert changed_lines(text, out) == [201]
    assert "row 602 is the sum of the others" in said


def test_half_a_last_line_and_comments_are_named(mend):
    text = csv({"time": STAMPS, "air": SPIKED, "soil": CLEAN + noise(1, 600).round(2)})
    text = text.replace(f"{STAMPS[9]},", f"# door opened\n{STAMPS[9]},") + "2024-04-04 18:00:00,3"
    out, said = mend(text)
    assert changed_lines(text, out) == [202]
    assert "row 603 is incomplete, and will be kept unchanged" in said
    assert "1 line among the samples (11) will be kept unchanged" in said


@pytest.mark.parametrize("separator", [" ", ","])
def test_nodata_takes_words_and_codes_and_the_refusal_says_so(mend, separator):
    cells = CLEAN.astype(str)
    cells[[50, 51]], cells[90], cells[300] = "MM", "Ice", "-9999"
    text = csv({"MM": thermometer(seed=3).round(1), "air": cells}, sep=separator)
    assert "set --nodata to 'MM'" in mend(text, status=1)[1]
    assert "set --nodata to 'MM,Ice'" in mend(text, "--nodata MM", status=1)[1]
    out, said = mend(text, "--nodata MM,Ice --nodata -9999")
    assert "air: filled 4 missing samples" in said
    mended = pd.read_csv(io.BytesIO(out), sep=separator)
    assert list(mended) == ["MM", "air"]
    np.testing.assert_allclose(mended.air, CLEAN, atol=0.5)


def test_narrowest_reaches_the_repair(mend):
    t = np.arange(600)
    band = 100 / (1 + ((t - 300) / 9) ** 2) + noise(0.3, 600)
    text = csv({"cm-1": t, "counts": (band + 90 * np.exp(-(((t - 99) / 2.5) ** 2))).round(1)})
    assert mend(text)[0].decode() == text
    mended = pd.read_csv(io.BytesIO(mend(text, "--narrowest 8")[0]))
    np.testing.assert_allclose(mended.counts, band, atol=3)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (
            b"##TITLE=x\n##JCAMP-DX=4.24\n##XYDATA=(X++(Y..Y))\n400 1 2 3 4\n404 5 6 7 8\n",
            "JCAMP-DX",
        ),
        (b"SIMPLE  =                    T".ljust(2880) + b"1 2 3\n" * 50, "FITS"),
    ],
)
@pytest.mark.parametrize("read", [read_recording, read_signals, read_image])
def test_formats_that_only_look_like_tables_are_refused_by_name(read, content, name):
    with pytest.raises(ValueError, match=f"in is {name}"):
        read(Upload("in", content))


@pytest.mark.parametrize("padding", [5, 60, 1500])
def test_a_name_padded_with_nuls_is_text(mend, padding):
    text = "Instrument: AB12" + "\0" * padding + "\n\n" + csv({"time": STAMPS, "air": SPIKED})
    assert changed_lines(text, mend(text)[0]) == [203]


SPELLINGS = {
    "thousands": lambda v: f'"{1000 * v:,.2f}"',
    "apostrophes": lambda v: f"{1000 * v:,.1f}".replace(",", "'"),
    "points": lambda v: '"' + f"{1000 * v:,.2f}".translate(str.maketrans(",.", ".,")) + '"',
    "plus": lambda v: f"{v - 32:+.2f}",
    "zeros": lambda v: f"{v:07.2f}",
    "brackets": lambda v: f"({v:.2f})",
    "quoted": lambda v: f'"{v:.2f}"',
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_mended_cell_is_spelled_as_its_neighbours(name):
    def written(values, gap=-1):
        cells = ("" if i == gap else SPELLINGS[name](v) for i, v in enumerate(values))
        return ("time,a\n" + "".join(map("{},{}\n".format, STAMPS, cells))).encode()

    clean = read_recording(Upload("in", written(CLEAN))).values
    assert read_recording(Upload("in", written(SPIKED, 7))).to_bytes(clean) == written(CLEAN)


def test_a_formula_that_is_left_is_not_counted(mend):
    book = openpyxl.Workbook()
    for row in [["air"], *SPIKED[:, None].tolist()]:
        book.active.append(row)
    book.save(stream := io.BytesIO())

    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"A202" t="n">', b'"A202"><f>1+1</f>'))
    out, said = mend(saved.getvalue(), "--list list.csv", "in.xlsx")
    assert out == saved.getvalue()
    assert "1 formula among the samples" in said
    assert "Found nothing to mend" in said
    assert pd.read_csv("list.csv").empty


TONE = np.rint(9000 * np.sin(np.arange(9000) / 9) + noise(10, 9000)).astype(np.int16)
ID3V2 = b"ID3\4\0\0\0\0\1\x10" + b"TIT2\0\0\0\5\0\0\3Take".ljust(144, b"\0")
ID3V1 = b"TAGTake 3".ljust(128, b"\0")
APE = b"item" + struct.pack("<8sIIII8x", b"APETAGEX", 2000, 36, 1, 0)


def sound(form):
    soundfile.write(
        stream := io.BytesIO(),
        TONE + 9000 * (np.arange(9000) == 8000).astype(np.int16),
        8000,
        format=form,
    )
    return stream.getvalue()


def assert_mended(content):
    np.testing.assert_allclose(read_recording(Upload("out", content)).values[:, 0], TONE, atol=60)


@pytest.mark.parametrize("size", [0, 2**32 - 1])
@pytest.mark.parametrize("before", [b"", ID3V2])
def test_a_wav_without_its_size_is_read_to_its_end(mend, before, size):
    data = bytearray(sound("WAV"))
    data[4:8] = data[40:44] = struct.pack("<I", size)
    out, _ = mend(before + data, name="in.wav")
    assert out.startswith(before + data[:44])
    assert_mended(out)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(("before", "after"), [(b"", b""), (ID3V2, ID3V1), (b"", APE + ID3V1)])
def test_a_flac_from_a_pipe_or_with_tags_is_read_and_keeps_them(mend, piped, before, after):
    data = bytearray(sound("FLAC"))
    if piped:  # its encoder could not go back to write the length and the checksum
        data[21] &= 0xF0
        data[22:42] = bytes(20)
    out, _ = mend(before + data + after, name="in.flac")
    assert out.startswith(before + b"fLaC")
    assert out.endswith(after)
    assert_mended(out)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch a termination")
def test_termination_during_a_write_leaves_no_partial_file(tmp_path):
    code = (
        "import os, signal, time; from robomp_lab.data.files.writers import atomic_path\n"
        "with atomic_path('out.csv') as path:\n"
        "    path.write_text('half'); os.kill(os.getpid(), signal.SIGTERM); time.sleep(30)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False)
    assert (done.returncode, list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])


def test_a_read_only_folder_is_refused_before_the_work(tmp_path, monkeypatch, capsys):
    (path := tmp_path / "in.csv").write_text("not even a table")
    # The tests may run as root, whom no permission stops.
    monkeypatch.setattr(os, "access", lambda place, _: Path(place) != tmp_path.resolve())
    assert main(["repair", str(path), "--in-place"]) == 1
    assert f"no permission to write in the folder of {path}" in capsys.readouterr().err


@pytest.mark.compiled
def test_repair_and_denoise_run_with_numba_switched_off():
    code = """
import numpy as np, robomp_lab as rl
wave = np.sin(np.arange(300) / 9)
wave[100], wave[200:203] = 4, np.nan
image = np.tile(np.arange(20.0), (20, 1)) * 9 + np.random.default_rng(0).normal(0, 2, (20, 20))
image[5, 3] = 255
cleaned = [rl.denoise(image, quality=quality).image for quality in ("fast", "best")]
print(rl.repair(wave).runs[:, 0], *(round(one.std()) for one in cleaned))
"""
    said = [
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "10"
    ]
    assert said[0] == said[1]
    assert said[0].startswith(b"[100 200]")
