"""The numbers are found in the layouts that instruments export, and a typo is never a reason to
leave samples out. The layouts follow real files; the words and numbers are invented."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robomp_lab.data.files import NeedsOption, Upload, read_dictionary, read_signals
from robomp_lab.data.files.shared.source import opened
from robomp_lab.data.files.tables.options import ReadOptions
from robomp_lab.data.files.tables.reading import read_table

Y, Z = np.random.default_rng(1).normal(size=(2, 12)).round(4)


def rows(form, beside=()):
    """Write a line for each sample; `w` is an uneven scale, and `f` one that falls."""
    beside = [*beside, *[",,"] * len(Y)]
    return "".join(
        form.format(
            **{"y": y, "z": z, "i": i, "n": i + 1, "t": (i - 4) * 2e-6, "f": 700 - i / 2},
            **{"w": 340 + 0.38 * i - 0.002 * i * i, "clock": f"09:{i:02}:00", "s": beside[i]},
        )
        + "\n"
        for i, (y, z) in enumerate(zip(Y, Z, strict=True))
    )


def read(text, shape=None, **options):
    return read_signals(Upload("run.txt", text.encode()), shape, **options)


def told(result):
    return " ".join(notice.text for notice in result.notices)


OCEAN = (
    "Data from leaf 3 of the tray\n\nDate: Tue Mar 04 09:12:55 CET 2025\nUser: lab\n"
    "Integration Time (sec): 1.000000E-1\nScans to average: 10\nBoxcar width: 0\n"
    "Number of Pixels in Spectrum: 12\n>>>>>Begin Spectral Data<<<<<\n"
)
TEK = ["Record Length,12,", "Sample Interval,2e-6,", ",,", "Source,CH2,", "Vertical Scale,0.5,"]
LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2025/03/04\n"
    "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t12\t12\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tStrain\tLoad\tComment\n"
)
ONE, TWO = ["signal 1"], ["signal 1", "signal 2"]
LAYOUTS = {
    "Ocean": (OCEAN + rows("{w:.3f}\t{y}"), ONE),
    "Ocean with an end": (OCEAN + rows("{w:.2f}\t{y}") + ">>>>>End Spectral Data<<<<<\n", ONE),
    "Ocean in German": ((OCEAN + rows("{w:.3f}\t{y}")).replace(".", ","), ONE),
    "Ocean with spaces": (OCEAN + rows("{w:.2f} {y}") + ">>>>>End Data<<<<<\n", ONE),
    "Ocean without a scale": (OCEAN + rows("{y}") + ">>>>>End Data<<<<<\n", ONE),
    "Avantes": (
        "\nIntegration time [ms]:  20.000\nAveraging Nr. [scans]: 4\n"
        "Wave   ;Sample   ;Dark\n[nm]   ;[counts] ;[counts]\n\n" + rows(" {w:.2f}; {y}; {z}"),
        ["Sample", "Dark"],
    ),
    "Shimadzu": ('"dye 2 - RawData"\n"Wavelength nm.","Abs."\n' + rows("{f},{y}"), ["Abs."]),
    "JASCO": (
        "TITLE\tfilm\nXUNITS\tNANOMETERS\nFIRSTX\t700\nNPOINTS\t12\nMINY\t-1.3\nXYDATA\n"
        + rows("{f}\t{y}")
        + "\n##### Extended Information\n[Comments]\nSample name\tfilm\nCycles\t3\nSlit\t2 nm\n",
        ONE,
    ),
    "Thorlabs": (
        "#Thorlabs FTS\n[SpectrumHeader]\n#Date;20250304\n#Length;12\n[Data]\n"
        + rows("{w:.6e};{y}")
        + "[EndOfFile]\n",
        ONE,
    ),
    "Horiba": ("#Acq. time (s)=\t5\n#Laser=\t532nm\n#Hole=\t200\n" + rows("{w:.2f}\t{y}"), ONE),
    "Tektronix TDS": (rows("{s},{t:.6e},{y},", TEK), ONE),
    "Tektronix with a total": (rows("{s},{t:.6e},{y},", TEK) + "Total,,,,1.5,\n", ONE),
    "Tektronix DPO": (rows("{s},{t:.6e},{y}", ['"Length",12,"Points"', '"Step",2e-6,s']), ONE),
    "Tektronix MSO": (
        "Model,MSO44\nChannel,CH1,,Channel,CH2\nRecord Length,12,,Record Length,12\nLabels,,\n"
        "TIME,CH1,CH2\n" + rows("{t:.1e},{y},{z}"),
        ["CH1", "CH2"],
    ),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-8e-6,2e-6\n" + rows("{i},{y},"), ["CH1"]),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.3E},{y},{z}"), ["1", "2"]),
    "LeCroy": (
        "LECROYWS3024,1234,Waveform\nSegments,1,SegmentSize,12\nSegment,TrigTime,TimeSince\n"
        "#1,04-Mar-2025 09:12:55,0\nTime,Ampl\n" + rows("{t:.3e},{y}"),
        ["Ampl"],
    ),
    "Campbell": (
        '"TOA5","Mast","CR300","512","Std.10","CPU:mast","77","Minute"\n'
        '"TIMESTAMP","RECORD","Batt","AirT"\n"TS","RN","Volts","Deg C"\n"","","Min","Avg"\n'
        + rows('"2025-03-04 {clock}",{n}0,{y},{z}'),
        ["Batt", "AirT"],
    ),
    "HOBO": (
        '"Plot Title: weir"\n"#","Date Time, GMT+01:00","Temp, °C","Coupler","End Of File"\n'
        + rows("{n},03/04/25 {clock} AM,{y},{s}", ["Logged,"]),
        ["Temp, °C"],
    ),
    "LabVIEW": (LVM + rows("{i}\t{y}\t{z}"), ["Strain", "Load"]),
    "LabVIEW without times": ((LVM + rows("\t{y}\t{z}")).replace(".", ","), ["Strain", "Load"]),
    "Solinst": (
        "Serial_number:\n1002003\nLocation:\nwell 4\nLEVEL\nUNIT: m\nOffset: 0.0 m\n"
        "Date,Time,LEVEL,TEMPERATURE\n" + rows("2025/03/04,{clock},{y},{z}") + "END OF DATA FILE\n",
        ["LEVEL", "TEMPERATURE"],
    ),
    "PerkinElmer ASC": (
        "PE UV       SUBTECH     SPECTRUM    ASCII       PEDS        1.60\n"
        "   -1\nFILM.SP\n25/03/04\n09:12:55.00\nlab\n\n700.000000\n1\n"
        "Lambda 35\n0\n0\n2.0\n#HDR\n-1\n-1\n#GR\n"
        "NM\nA\n1.0\n0.0\n700.000000\n-0.500000\n12\n8\n#DATA\n" + rows("{f:.6f}\t{y}"),
        ONE,
    ),
    "PerkinElmer CSV": (
        "Created as New Dataset,Sample 004 By lab Date Tuesday, March 04 2025\ncm-1,%T\n"
        + rows("{f:.2f},{y}"),
        ["%T"],
    ),
    "Cary": (
        "dye,,\nWavelength (nm),Abs,\n"
        + rows("{f},{y},")
        + "\ndye,\nCollection Time: 3/4/2025 9:12:55 AM\n"
        "Scan Software Version: 5.0\nStart (nm)   700.0\nAve Time (sec)   0.100\n",
        ["Abs"],
    ),
    "Siglent": (
        "Record Length,Analog:12\nSample Interval,CH1:0.000002\nVertical Units,CH1:V,,\n"
        "Vertical Scale,CH1:0.50,,\nHorizontal Scale,0.0001\n"
        "Model Number,SDS1104\nSource,CH1\nSecond,Value\n" + rows("{t:.8f},{y}"),
        ["Value"],
    ),
    "Siglent with side settings": (
        "Record Length,12,,Source,CH1\nSample Interval,2e-6,,Second,Volt\n"
        + rows(
            "{s},{t:.8f},{y}", ["Vertical Unit,V,", "Vertical Scale,0.5,", "Model Number,SDS1102,"]
        ),
        ["CH1"],
    ),
    "PicoScope": (
        "Time,Channel A,Channel B\n(us),(V),(mV)\n\n" + rows("{i},{y},{z}"),
        ["Channel A", "Channel B"],
    ),
    "iButton": (
        "1-Wire/iButton Part Number: DS1922L\nMission in Progress?  false\n"
        "Sample Rate:  Every 60 second(s)\nMission Sample Count:  12\n"
        "High Alarm:  80 °C\n\nDate/Time,Unit,Value\n" + rows("04/03/25 {clock} AM,C,{y}"),
        ["Value"],
    ),
    "JCAMP": (
        "##TITLE=film\n##JCAMP-DX=4.24\n##FIRSTX=700\n##NPOINTS=12\n##XYPOINTS=(XY..XY)\n"
        + rows("{f}, {y}")
        + "##END=\n",
        ONE,
    ),
    "Diver": (
        "Data file for DataLogger.\n==========\n[Channel 1]\n  Identification          =PRESSURE\n"
        "  Range                   =1750,0 cm\n\n[Data]\n12\n"
        + rows("2025/03/04 {clock}.0     {y}      {z}")
        + "END OF DATA FILE OF DATALOGGER FOR WINDOWS\n",
        TWO,
    ),
    "Digilent": (
        "#Digilent WaveForms Oscilloscope Acquisition\n#Date Time: 2025-03-04 09:12:55.123\n"
        "#Sample rate: 500000Hz\n#Samples: 12\n\nTime (s),Channel 1 (V),Channel 2 (V)\n"
        + rows("{t},{y},{z}"),
        ["Channel 1 (V)", "Channel 2 (V)"],
    ),
    "units": ("Date,Level\n,m\n" + rows("2025-03-{n:02},{y}"), ["Level"]),
    "units of dates": ("Date,Level\nyyyy-mm-dd,m\n" + rows("2025-03-{n:02},{y}"), ["Level"]),
    "a rare unit": ("Date,Haze\n,NTU\n" + rows("2025-03-{n:02},{y}"), ["Haze"]),
    "units in words": ("Time,Probe\nseconds,volts\n" + rows("{i},{y}"), ["Probe"]),
    "a name like a unit": ("Operator,Ann\nDate,V\n" + rows("2025-03-{n:02},{y}"), ["V"]),
    "units after names": ("Time (s) Level (m)\n" + rows("{i} {y}"), ["Level (m)"]),
    "units after quoted names": ('Time "Water level" (m)\n' + rows("{i} {y}"), ["Water level (m)"]),
    "settings over dates": ("Serial,77\nDate,Level\n" + rows("2025-03-{n:02},{y}"), ["Level"]),
    "a table of settings": ("Gain,Offset\n2,0.5\n\nTime,Level\n" + rows("{i},{y}"), ["Level"]),
    "settings on the right": ("t,y\n" + rows("{i},{y},,{s}", ["Gain,2", "Mode,AC"]), ["y"]),
    "settings below": ("t,y\n" + rows("{i},{y}") + "Gain,2\nOffset,0.5\n", ["y"]),
    "spelt dates": ("When\tLevel\n" + rows("{n} Mar 2025 {clock}\t{y}"), ["Level"]),
    "a long heading": ("Lamp: on for 2 h\n" * 300 + rows("{i};{y}"), ONE),
}


@pytest.mark.parametrize("shape", [None, (12, 30)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_signals_and_their_names(layout, shape):
    text, names = LAYOUTS[layout]
    result = read(text, shape)
    assert result.names == tuple(names)
    np.testing.assert_array_equal(result.values, [Y, Z][: len(names)])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_typo_among_the_numbers_of_any_layout_is_named(layout):
    text = LAYOUTS[layout][0]
    for value in Y[1:]:
        cell = str(value) if str(value) in text else str(value).replace(".", ",")
        line = text[: text.index(cell)].count("\n") + 1
        for typo in (f"{cell}x", "oops"):
            with pytest.raises(ValueError, match=f"row {line}, column .: '{typo}' is not a number"):
                read(text.replace(cell, typo))


@pytest.mark.parametrize("layout", ["Tektronix TDS", "Campbell", "units", "settings on the right"])
def test_a_workbook_is_read_like_the_text_that_it_was_made_from(layout):
    from openpyxl import Workbook

    text, names = LAYOUTS[layout]
    book = Workbook()
    for row in csv.reader(text.splitlines()):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    result = read_signals(Upload("run.xlsx", stream.getvalue()))
    assert (result.names, result.values.tolist()) == (tuple(names), read(text).values.tolist())


@pytest.mark.parametrize(
    ("layout", "notice"),
    [
        ("Ocean", "the numbers start in row 10"),
        ("Ocean with an end", "row 22 ('>>>>>End Spectral Data<<<<<') was left out"),
        ("JASCO", "rows 21 to 24 ('[Comments]', "),
        ("Tektronix TDS", "columns 1 to 2 hold settings"),
        ("Campbell", "column 2 ('RECORD')"),
    ],
)
def test_what_is_left_out_is_named(layout, notice):
    assert notice in told(read(LAYOUTS[layout][0]))


@pytest.mark.parametrize("label", ["well {n}", "{n}", "2025-03-{n:02}"])
@pytest.mark.parametrize("names", ["Mean SD Max", "Min Max", "Average Std.Dev. Skew", "Total"])
def test_rows_of_statistics_are_not_samples(label, names):
    footer = "".join(f"{name},0.5,1.5\n" for name in names.split())
    text = "id,a,b\n" + rows(label + ",{y},{z}") + footer
    for result in (read(text), read_dictionary(Upload("D.csv", text.encode()))):
        assert sorted(result.values.shape) == [2, 12]
        assert all(repr(name) in told(result) for name in names.split())


def test_a_name_that_may_be_a_statistic_is_judged_by_its_value():
    people = "name,age\nAnn,31\nBob,58\nEve,24\n"
    assert read(people + "Max,40\n").values.tolist() == [[31, 58, 24, 40]]
    assert read(people + "Max,40\nMean,38.25\n").values.tolist() == [[31, 58, 24, 40]]
    assert read(people + "Max,58\n").values.tolist() == [[31, 58, 24]]


@pytest.mark.parametrize("names", ["mean sd max min", "CA NY SE SD", "H C O N"])
def test_a_table_may_list_things_that_are_named_like_statistics(names):
    text = "".join(f"{name},{y}\n" for name, y in zip(names.split(), Y, strict=False))
    np.testing.assert_array_equal(read(text).values, [Y[:4]])


@pytest.mark.parametrize("more", ["", "Probe,10,,,\nFirmware,1.2,,,\nMode,3,,,\n"])
def test_settings_may_be_as_long_as_the_signal_or_longer(more):
    text = "Length,3,,0,0.12\nSource,CH2,,0.1,0.5\nScale,2,,0.2,0.3\n" + more
    assert read(text).values.tolist() == [[0.12, 0.5, 0.3]]


def test_a_row_that_was_cut_short_does_not_turn_commas_into_decimal_marks():
    with pytest.raises(ValueError, match="row 6 has 1 cell"):
        read("t,y\n0,1\n1,5\n2,2\n3,4\n4\n")


def test_a_total_in_the_middle_does_not_end_the_table():
    result = read("name,y\nAnn,31\nBob,58\nTotal,89\nEve,24\nIda,7\n")
    assert result.values.shape == (1, 5)
    assert "row 4 ('Total') was kept as data" in told(result)


def test_a_shorter_signal_with_its_own_dates_is_not_a_list_of_settings():
    text = "Date,a,,Date,b\n" + rows("2025-03-{n:02},{y},,{s}", ["2025-04-01,7", "2025-04-02,5"])
    assert read(text).names == ("a", "b")


@pytest.mark.parametrize("between", ["t,y", "ERR,ERR", "paused", "\nsecond run\nt,y"])
@pytest.mark.parametrize("at", [1, 3, 9, 11])
def test_words_between_two_stretches_of_numbers_are_refused(between, at):
    lines = rows("{i},{y}").splitlines()
    with pytest.raises(ValueError, match="is not a number"):
        read("\n".join(["t,y", *lines[:at], between, *lines[at:]]))


def test_a_heading_that_looks_like_samples_needs_the_option():
    text = "Serial\n1002003\nUnit\nm\n" + rows("{y}")
    with pytest.raises(NeedsOption, match="the heading ends in row 4; set header_rows to 4"):
        read(text)
    np.testing.assert_array_equal(read(text, header_rows=4).values, [Y])


def test_the_block_settles_the_decimal_mark_before_the_heading_does():
    text = "Version\t1.5\nGain\t2.5\nOffset\t0.5\n\nt\ty\n0\t0,5\n1\t1,234\n2\t7\n"
    assert read(text).values.tolist() == [[0.5, 1.234, 7]]
    assert read("Points\t1,024\n\nt\ty\n0\t5\n1\t9\n2\t7\n").values.tolist() == [[5, 9, 7]]


def test_each_number_can_be_traced_to_its_cell():
    with opened(Upload("run.txt", LAYOUTS["Campbell"][0].encode())) as file:
        table = read_table(file, ReadOptions(), lambda _: True)
    lines, columns = table.numbers
    grid = table.block.grid
    cells = np.ix_(np.searchsorted(grid.lines, lines), columns - 1)
    np.testing.assert_array_equal(grid.values[cells], table.values)
    assert (lines[0], columns[:2].tolist(), grid.delimiter) == (5, [3, 4], ",")


PROSE = st.sampled_from(["Bench 2 of the lab", "Gain: 4", "Rate{0}250", "Mode{0}fast", "", "[Run]"])


@given(st.lists(PROSE), st.lists(PROSE), st.sampled_from(",;\t|"))
def test_no_heading_or_footer_changes_the_numbers(heading, footer, mark):
    parts = [*heading, "time{0}a{0}b", rows("{i}|{y}|{z}").replace("|", mark), *footer]
    result = read("\n".join(parts).format(mark))
    assert (result.names, result.values.tolist()) == (("a", "b"), [Y.tolist(), Z.tolist()])


@pytest.mark.parametrize("above", ["name,level\nwell a,4\nwell b,5\n", "a,4\nb,5\n"])
def test_named_samples_that_touch_a_second_header_are_not_taken_for_settings(above):
    with pytest.raises(NeedsOption, match="'level' is not a number"):
        read(above + "name,level\n" + rows("s{i},{y}"))
