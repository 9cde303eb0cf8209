"""The user's names for atoms, and their index of samples, in every plot and file."""

import io
from contextlib import closing

import ipywidgets as ipw
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.dashboards import Playground
from robomp_lab.data.noise import Outliers
from robomp_lab.widgets.plotting.ruler import Ruler
from tests.support.plot_pointer import SHEET, place

SETUP = """
import numpy as np, pandas as pd
from robomp_lab import widgets as rw

shifts = pd.Index(np.geomspace(1800, 400, 144).round(1), name="Shift (1/cm)")
names = [f"compound {k}" for k in range(30)]
names[7], names[8], names[25] = "<b>urea</b>", "=1+1", "$x$ acid"
peaks = np.exp(-0.5 * ((np.arange(144)[:, None] - np.linspace(5, 138, 30)) / 1.5) ** 2)
library = pd.DataFrame(peaks, shifts, names)
spectrum = library.iloc[:, [7, 8, 25]] @ [3.0, 2.0, 1.0]
days = pd.date_range("2024-03-30", periods=200, freq="h", tz="Europe/Paris")
log = pd.DataFrame({"level": np.sin(np.arange(200) / 9), "rain": 0.0}, days)
log.iloc[50, 0] = np.nan
"""
exec(SETUP, data := {})
LIBRARY, SPECTRUM, LOG = data["library"], data["spectrum"], data["log"]
SHIFTS, USED = LIBRARY.index, ["<b>urea</b>", "=1+1", "$x$ acid"]
ARRAYS = LIBRARY.to_numpy(), SPECTRUM.to_numpy()
KEYWORDS = {"atom_names": list(LIBRARY), "index": SHIFTS}


def csv_of(plot):
    return pd.read_csv(io.BytesIO(plot.exports()[1].content))


def ticks(plot):
    return list(plot.x_axis.tick_labels.values())


def bare(D, y):
    return np.linalg.lstsq(np.asarray(D), np.asarray(y))[0].round(6)


@pytest.mark.parametrize("function", [(), (bare,)], ids=["solved", "bare coefficients"])
@pytest.mark.parametrize(
    ("problem", "keywords"),
    [((LIBRARY, SPECTRUM), {}), (ARRAYS, KEYWORDS)],
    ids=["pandas", "arrays"],
)
def test_a_figure_gives_every_plot_the_names_and_the_index(function, problem, keywords):
    plots = rw.StemPlot(), rw.SignalPlot(), rw.CorrelationPlot(), rw.AtomGallery()
    stems, signal, scores, atoms = plots
    weights, curve = rw.WeightHistogram(), rw.Plot("", "Sample")
    options = {} if function else {"method": "omp", "sparsity": 3}
    shown = plots if function else (*plots, curve)
    rw.compose(*function, *problem, *shown, weights, **keywords, **options).wait()

    assert ticks(stems) == USED
    for plot in (stems, scores, atoms):
        assert all(name in plot.alt_text() for name in USED)
    for plot in [signal] if function else [signal, curve]:
        assert plot.x_label == "Shift (1/cm)"
        np.testing.assert_allclose(plot.series[-1].x, SHIFTS)
        assert (plot.scales["x"].min, plot.scales["x"].max, plot.scales["x"].reverse) == (
            400,
            1800,
            True,
        )
    for plot in (signal, weights):
        assert csv_of(plot)["Shift (1/cm)"].tolist() == SHIFTS.tolist()
    for plot in (stems, scores):
        assert csv_of(plot)["atom label"][[7, 8]].tolist() == ["<b>urea</b>", "'=1+1"]
        assert "<b>urea" not in plot.children[0].value
    assert b"&lt;b&gt;urea" in stems.exports()[0].content


def test_noise_and_an_editor_keep_the_index():
    signal, editor = rw.SignalPlot(), rw.SignalEditor()
    rw.compose(ARRAYS[0], SPECTRUM, rw.NoiseSliders(Outliers()), signal, sparsity=3).wait()
    assert signal.x_label == "Shift (1/cm)"
    rw.compose(ARRAYS[0], SPECTRUM, editor, signal := rw.SignalPlot(), sparsity=3)
    editor.move(3, 2.0)
    assert signal.x_label == editor.x_label == "Shift (1/cm)"
    assert csv_of(editor).set_index("Shift (1/cm)")["edited"][SHIFTS[3]] == 2


def test_a_plot_alone_takes_them_from_a_fit_or_by_keyword_and_lets_them_go():
    named, plain = (list(rl.trace(*given, "omp", 3))[-1] for given in ((LIBRARY, SPECTRUM), ARRAYS))
    assert ticks(rw.StemPlot(named.fit)) == USED
    assert ticks(rw.StemPlot(plain.fit, atom_names=list(LIBRARY))) == USED
    assert ticks(rw.CorrelationPlot(named)) == USED
    assert ticks(stems := rw.StemPlot(named.fit).show(plain.fit)) == []
    assert stems.figure.fig_margin == rw.StemPlot().figure.fig_margin
    signal = rw.SignalPlot(SPECTRUM)
    assert (signal.x_label, signal.show(ARRAYS[1]).x_label) == ("Shift (1/cm)", "Sample")
    assert not signal.scales["x"].reverse
    assert rw.SignalPlot(ARRAYS[1], index=SHIFTS.to_numpy(), x_label="ν").x_label == "ν"
    with pytest.raises(ValueError, match="index must be 144 labels"):
        rw.SignalPlot(SPECTRUM, index=[1, 2])


def test_labels_are_left_off_what_they_do_not_fit():
    plots = rw.CorrelationPlot(), rw.RecordingPlot(), rw.Plot("", "Sample"), rw.Plot("", "Atom")
    rw.compose(lambda: (np.ones(9),) * 4, LIBRARY, SPECTRUM, *plots).wait()
    assert [plot.x_label for plot in plots] == ["Atom", "Sample", "Sample", "Atom"]
    assert "compound" not in plots[0].alt_text() + plots[3].alt_text()


def test_a_function_keeps_a_parameter_of_its_own_that_is_called_index():
    signal = rw.SignalPlot()
    figure = rw.compose(lambda D, y, index: bare(D, y), *ARRAYS, signal, index=ipw.IntSlider(2))
    figure.wait()
    assert signal.x_label == "Sample"


def test_a_pandas_series_is_drawn_and_described_along_its_index():
    (plot,) = rw.compose(lambda: SPECTRUM, rw.Plot()).plots
    assert f"highest {SPECTRUM.max():.3g} at Shift (1/cm) {SPECTRUM.idxmax()}" in plot.alt_text()
    assert csv_of(plot)["x"].tolist() == SHIFTS.tolist()


def test_a_log_is_shown_by_its_dates_and_its_columns():
    mended = rl.repair(LOG, sensitivity=0)
    review = rw.RepairReview(LOG, mended)
    review.next_change()
    status = " ".join(w.value for w in review.children if isinstance(w, ipw.HTML))
    assert "1 sample at 2024-04-01 03:00:00+02:00" in status  # the clocks have gone forward
    (fed,) = rw.compose(lambda: {"After": mended}, rw.RecordingPlot()).plots
    for plot in (rw.RecordingPlot(LOG), fed):
        assert plot.x_label == "Time"
        assert all(tick.startswith("2024-0") for tick in ticks(plot))
        assert csv_of(plot)["x"][0] == "2024-03-30 00:00:00+01:00"
    assert rw.RecordingPlot(LOG, rate=2).x_label == "Time (s)"


def test_the_playground_shows_the_names_of_ones_own_problem():
    with closing(Playground(LIBRARY, SPECTRUM)) as page:
        assert set(USED) <= set(ticks(page.stems))
        page.set(source="synthetic")
        assert (page.signal.x_label, ticks(page.stems)) == ("Sample", [])


@pytest.mark.parametrize(
    ("index", "title", "tick"),
    [
        (pd.date_range("1967-07-01", periods=40, freq="YS", name="Year"), "Year", "1980"),
        (pd.period_range("2020-01", periods=40, freq="M"), "Time", "2022"),
        (pd.date_range("2020-01-01", periods=40, freq="10min"), "Time", "04:00"),
        (pd.date_range("2020-01-01", periods=40, freq="ms"), "Time", "00:00:00.020"),
        (pd.date_range("2020-01-01", periods=40).date, "Time", "2020-02-01"),
        (pd.to_timedelta(np.arange(40), "min"), "Time (s)", "1000"),
        (1_700_000_000 + np.arange(40), "Position", "1700000010"),
        ([f"s{k}" for k in range(40)], "Sample", "s0"),
        (np.arange(40) % 7 * 1.5, "Sample", "0"),
        (np.r_[np.nan, 1:40], "Sample", "nan"),
        (np.full(40, 2.5), "Sample", "2.5"),
        (pd.MultiIndex.from_product([["a", "b"], range(20)]), "Sample", "a, 0"),
    ],
)
def test_any_index_makes_an_axis(index, title, tick):
    plot = rw.SignalPlot(np.arange(40.0), index=index)
    assert plot.x_label == title
    assert tick in ticks(plot)
    assert len(csv_of(plot)) == 40


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=20), st.sampled_from([1, -1]))
def test_counting_undoes_placing(steps, sign):
    ruler, counts = Ruler("Sample", sign * np.cumsum([1, *steps])), np.linspace(0, len(steps), 9)
    np.testing.assert_allclose(ruler.count(ruler.place(counts)), counts, atol=1e-6)


@given(st.sets(st.integers(0, 199), min_size=1, max_size=12))
def test_names_keep_their_order_and_never_cover_each_other(atoms):
    ruler = Ruler("Atom", np.array([f"atom {k}" for k in range(200)]))
    placed = ruler.ticks((-1, 200), {atom: str(atom) for atom in atoms})
    assert list(placed.values()) == list(map(str, sorted(atoms)))
    assert -1 <= min(placed) <= max(placed) <= 200
    assert np.diff(list(placed)).min(initial=99) > 10


FIGURE = """
plots = rw.SignalPlot(), rw.StemPlot(), rw.CorrelationPlot(), rw.Plot("Rebuilt", "Sample")
rw.compose(library, spectrum, *plots, method="omp", sparsity=3)
"""


def test_the_pointer_says_names_and_units_in_a_browser(open_voila):
    tab = open_voila([SETUP + FIGURE, "rw.SignalEditor(spectrum)", "rw.RecordingPlot(log)"])
    page, plots = tab.page, tab.page.locator(".robomp-plot")
    areas, said = plots.locator(".plotarea_background"), page.locator(".robomp-pointing text")

    page.mouse.move(*place(areas.nth(0), (1800 - SHIFTS[40]) / 1400))
    expect(said).to_have_text([f"Shift (1/cm) {SHIFTS[40]}"] * 2)
    page.mouse.move(*place(areas.nth(1), 8 / 31))
    expect(said).to_have_text(["<b>urea</b>"] * 2)
    page.mouse.move(*place(plots.nth(2).locator(SHEET), 26 / 31, 0.98))
    expect(plots.nth(2).locator(".robomp-handles-tip")).to_contain_text("$x$ acid: ")
    expect(plots.nth(1).locator(".tick text", has_text="<b>urea</b>")).to_be_visible()

    page.mouse.move(*place(plots.nth(4).locator(SHEET), 0.005, 0.6))
    expect(plots.nth(4).locator(".robomp-handles-tip")).to_contain_text("Shift (1/cm) 1800")
    page.mouse.move(*place(areas.nth(5), 24.5 / 200))
    expect(said).to_have_text(["2024-03-31 00:00:00+01:00"])
    tab.screenshot("own-names", whole=True)
    page.set_viewport_size({"width": 390, "height": 2600})
    tab.settle()
    tab.screenshot("own-names-phone", whole=True)
