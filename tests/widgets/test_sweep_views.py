import asyncio
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import robomp_lab as rl
from robomp_lab.data.noise import Gaussian, Missing
from robomp_lab.data.problems import Synthetic
from robomp_lab.experiments import Sweep, following, run
from robomp_lab.widgets import PhaseDiagram, SweepCurves
from robomp_lab.widgets.base import runner
from tests.support.plot_pointer import choose_at

SMALL = Synthetic(30, 40, 2, coefficients="uniform")
RATES = [0.0, 0.2, 0.6]
GRID = Sweep(
    SMALL, Missing(), methods=["omp", "tukey"], vary={"rate": RATES, "sparsity": [1, 3]}, trials=6
)
LINE = Sweep(SMALL, Missing(), methods=["omp", "tukey"], vary={"rate": RATES}, trials=6)


@pytest.fixture(scope="module")
def grid():
    return run(GRID)


def curve(plot, label):
    return next(one for one in plot.series if one.label == label)


def bands(plot):
    return [one for one in plot.series if one.fill]


def maps(diagram):
    return {one["label"]: one["values"] for one in diagram._grids.grid["maps"]}


def test_curves_and_bands_are_the_tables_means_and_intervals(grid):
    plot = SweepCurves(grid, metric="found", at={"sparsity": 3})
    rows = grid.table("found").query("method == 'omp' and sparsity == 3")
    np.testing.assert_array_equal(curve(plot, "OMP").x, RATES)
    np.testing.assert_array_equal(curve(plot, "OMP").y, rows["mean"])
    np.testing.assert_array_equal(bands(plot)[0].y, [*rows["low"], *rows["high"][::-1]])
    assert curve(plot, "Tukey").colour == rl.get_method("tukey").colour
    assert len(plot.table()["mean"]) == 6


def test_exact_recovery_sits_on_the_floor_of_a_logarithmic_axis(grid):
    plot = SweepCurves(grid, log=True, at={"sparsity": 1})
    assert curve(plot, "OMP").y[0] == plot.scales["y"].min
    assert plot.table()["mean"][0] < 1e-12
    assert "0.01" in plot.y_axis.tick_labels.values()


def test_kinds_stand_side_by_side_under_their_own_names():
    methods = {"tukey": rl.get_method("tukey", c=3.0), "mine": "omp"}
    noises = {"<i>soft</i>": Gaussian(), "gaps": Missing()}
    plot = SweepCurves(Sweep(SMALL, noises, methods=methods, trials=2))
    first, second = plot.legend
    assert (first.label, second.label, second.dash) == ("Tukey (c=3)", "mine", None)
    assert first.x[0] < 0 < second.x[0] < first.x[1] < 1 < second.x[1]
    assert list(plot.x_axis.tick_labels.values()) == list(noises)


def test_ticks_space_values_evenly_and_the_cursor_follows(grid):
    ticks = {"rate": {0.6: "most", 0.2: "some", 0.0: "none"}}
    plot = SweepCurves(grid, at={"sparsity": 1}, ticks=ticks)
    plot.select(0.0)
    assert list(plot.series[0].x) == [2, 2]
    assert np.argmax(curve(plot, "OMP").y) == 0


def test_published_values_and_a_highlight(grid):
    table = grid.table().query("sparsity == 1").assign(published=0.5)
    plot = SweepCurves(table, highlight="Tukey")
    assert [(one.label, one.opacity) for one in plot.legend] == [
        ("OMP", 0.15),
        ("Tukey", 1),
        ("Published", 1),
    ]


def test_a_sweep_fills_in_and_its_bands_close(monkeypatch):
    monkeypatch.setattr(following, "_PREVIEW_SECONDS", 0)
    monkeypatch.setattr(following, "time", SimpleNamespace(monotonic=float))
    plot, seen = SweepCurves(), []
    draw = plot.draw

    def record(*series, **options):
        draw(*series, **options)
        known = np.isfinite(curve(plot, "OMP").y).sum()
        seen.append((known, np.ptp(bands(plot)[0].y[[0, -1]]) if known else 1, options["x_limits"]))

    monkeypatch.setattr(plot, "draw", record)
    plot.show(LINE, metric="success")
    points, widths, limits = zip(*seen, strict=True)
    assert points[:5] == (0, 1, 2, 3, 3)
    assert list(widths) == sorted(widths, reverse=True)
    assert widths[-1] < widths[1] / 2
    assert len(set(limits)) == 1
    pd.testing.assert_frame_equal(pd.DataFrame(plot.table()), run(LINE).table("success"))


def test_showing_a_table_stops_a_running_sweep(grid, monkeypatch):
    loop = asyncio.new_event_loop()
    monkeypatch.setattr(runner, "kernel_loop", lambda: loop)
    plot = SweepCurves(Sweep(SMALL, Missing(), vary={"rate": RATES}, trials=10**4))
    assert plot.runner.busy
    plot.show(grid, at={"sparsity": 1})
    assert plot.runner.wait(60)
    assert not plot.runner.stale
    assert set(plot.table()["trials"]) == {6}
    loop.close()


def test_a_cell_holds_its_share_and_names_its_case(grid):
    diagram = PhaseDiagram(GRID)
    table = grid.table("success").set_index(["method", "sparsity", "rate"])["mean"]
    assert maps(diagram)["Tukey"] == [[table["tukey", k, r] for r in RATES] for k in (1, 3)]
    diagram.select(1, 1)
    assert diagram.selected == {"rate": 0.2, "sparsity": 3}
    problem = GRID.draw(diagram.selected)
    assert (problem.corrupted.sum(), len(problem.support)) == (6, 3)


def test_the_axes_can_be_swapped_and_the_selection_keeps_its_case(grid):
    diagram = PhaseDiagram(grid)
    diagram.selected, before = {"rate": 0.6, "sparsity": 1}, maps(diagram)["OMP"]
    diagram.show(grid, y="rate")
    np.testing.assert_array_equal(maps(diagram)["OMP"], np.transpose(before))
    assert diagram._grids.selected == [0, 2]
    diagram.selected = {"rate": 0.123, "sparsity": 1}
    assert diagram._grids.selected == []


def test_an_exported_map_outlines_success_on_every_side(grid, monkeypatch):
    table = grid.table("success")
    island = (table["rate"] == 0.2) & (table["sparsity"] == 1)
    figures = []
    monkeypatch.setattr(
        "robomp_lab.widgets.plotting.export.svg_bytes", lambda figure: figures.append(figure) or b""
    )
    for axes in ({"x": "rate"}, {"y": "rate"}):
        PhaseDiagram(table.assign(mean=1.0 * island), **axes).exports()
    for figure in figures:
        edges = [edge for lines in figure.axes[0].collections[1:] for edge in lines.get_segments()]
        assert len(edges) == 3  # the cell's fourth side is the map's own
    assert len(figures) == 2


def test_cells_not_yet_run_are_empty_and_still_export(grid):
    diagram = PhaseDiagram(grid.table("success")[:-2], title="$5 <b>")
    assert maps(diagram)["OMP"][1][2] is None
    assert "$5 &lt;b&gt;" in diagram.children[0].value
    figure, table = diagram.exports()
    assert ElementTree.fromstring(figure.content).tag.endswith("svg")
    assert len(table.content.splitlines()) == 11
    assert PhaseDiagram().exports() == SweepCurves().exports() == []


@pytest.mark.parametrize(
    ("view", "options", "words"),
    [
        (SweepCurves, {}, r"at=\{'sparsity': 1\}"),
        (SweepCurves, {"x": "size"}, "size"),
        (SweepCurves, {"at": {"size": 1}}, "size"),
        (SweepCurves, {"at": {"sparsity": 2}}, r"sparsity.*1, 3"),
        (SweepCurves, {"at": {"sparsity": 1, "rate": 0.2}}, "varies nothing"),
        (SweepCurves, {"at": {"sparsity": 1}, "metric": "speed"}, "metric"),
        (SweepCurves, {"at": {"sparsity": 1}, "ticks": {"rate": {0.2: "some"}}}, "lacks 0.0"),
        (PhaseDiagram, {"ticks": {"rate": {0.2: "some"}}}, "lacks 0.0"),
        (PhaseDiagram, {"at": {"sparsity": 1}}, "two things"),
        (PhaseDiagram, {"metric": "error"}, "metric"),
    ],
)
def test_bad_options_are_named_before_anything_runs(view, options, words):
    with pytest.raises(ValueError, match=words):
        view(GRID, **options)


def test_bad_data_is_named(grid):
    with pytest.raises(TypeError, match="data must be a Sweep"):
        SweepCurves([1, 2])
    with pytest.raises(ValueError, match="no column 'mean'"):
        SweepCurves(grid.trials())
    with pytest.raises(ValueError, match="shares from 0 to 1"):
        PhaseDiagram(grid.table().assign(mean=2.0))
    with pytest.raises(ValueError, match="3 columns and 2 rows"):
        PhaseDiagram(grid).select(3, 0)


ALONE = """
import ipywidgets as ipw
from robomp_lab.data.noise import Missing
from robomp_lab.data.problems import Synthetic
from robomp_lab.experiments import Sweep
from robomp_lab.widgets import PhaseDiagram, SweepCurves

def sweep(trials, **vary):
    methods = {"<b>plain</b>": "omp", "tukey": "tukey"}
    return Sweep(Synthetic(30, 40, 2), Missing(), methods=methods, vary=vary, trials=trials)

diagram = PhaseDiagram(sweep(4, rate=[0, 0.2, 0.4], sparsity=[1, 3]))
curves, said = SweepCurves(), ipw.Label("Nothing chosen")
for view in (diagram, curves):
    view.observe(lambda change: setattr(said, "value", f"Chose {change.new}"), "selected")
start = ipw.Button(description="Start")
start.on_click(lambda _: curves.show(sweep(10**5, rate=[0, 0.2, 0.4])))
ipw.VBox([said, start, diagram, curves])
"""


def test_both_work_alone_by_mouse_and_keyboard(open_notebook):
    page = open_notebook([ALONE]).page
    cells = page.locator(".robomp-map").first.locator("div")
    expect(cells).to_have_count(6)
    expect(page.locator(".robomp-pending")).to_have_count(0)
    expect(page.locator(".robomp-maps b").first).to_have_text("<b>plain</b>")
    expect(cells.first).to_have_text("100")
    cells.nth(1).click()
    expect(page.get_by_text("Chose {'rate': 0.2, 'sparsity': 1}")).to_be_visible()
    for key in ("ArrowUp", "ArrowUp", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.get_by_text("Chose {'rate': 0.4, 'sparsity': 3}")).to_be_visible()
    expect(page.locator('.robomp-selected[data-cell="2,1"]')).to_have_count(2)

    page.get_by_role("button", name="Start", exact=True).click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("Cancelled")).to_be_visible()
    choose_at(page.locator(".robomp-plot"), 0.5)
    expect(page.get_by_text("Chose 0.2", exact=True)).to_be_visible()
