"""What every widget promises, and what a reader can build on that."""

import ast
import inspect
import re
from contextlib import closing
from pathlib import Path

import ipywidgets as ipw
import numpy as np
import pytest
from playwright.sync_api import expect
from traitlets import Int

import robomp_lab as rl
from docs import gallery
from robomp_lab import dashboards
from robomp_lab import widgets as rw
from robomp_lab.dashboards.course import PAGES, code_cells
from robomp_lab.data.noise import Outliers
from robomp_lab.data.problems import Synthetic
from robomp_lab.experiments import Sweep, run
from robomp_lab.widgets.base.view import descendants
from tests.released import history
from tests.support.axe import serious_faults
from tests.support.plot_pointer import SHEET
from tests.support.walking import live_widgets

P = Synthetic(36, 50, 3, coefficients="uniform").draw(Outliers(0.1))
FIT = list(rl.trace(P.D, P.y, "tukey", 3))[-1].fit
WIDGETS = gallery.public_widgets()
GUIDE = history.examples((history.ROOT / "docs/guides/extending.md").read_text("utf-8"))


def sweep():
    vary = {"m": [20, 30], "sparsity": [1, 2]}
    return run(Sweep(Synthetic(30, 40), methods=["omp"], vary=vary, trials=2, responsive=True))


#: The arguments of each widget's `show`.
SHOWN = {
    rw.AtomGallery: lambda: rw.Show(P.D),
    rw.ClassResidualBars: lambda: rw.Show([3, 1, 2]),
    rw.CorrelationPlot: lambda: rw.Show([3, 1, 2]),
    rw.ImagePanels: lambda: rw.Show({"D": P.D}),
    rw.LossCurves: lambda: rw.Show({"tukey": FIT}),
    rw.OcclusionBrush: lambda: rw.Show(np.eye(8)),
    rw.PhaseDiagram: lambda: rw.Show(sweep()),
    rw.Player: lambda: rw.Show({"y": P.y}),
    rw.Plot: lambda: rw.Show(rw.Series([0, 1], [1, 2])),
    rw.RecordingPlot: lambda: rw.Show(P.y),
    rw.RepairReview: lambda: rw.Show(P.y, rl.repair(P.y, sensitivity=0)),
    rw.ResidualHistogram: lambda: rw.Show(FIT),
    rw.ScoreTable: lambda: rw.Show(FIT),
    rw.SignalEditor: lambda: rw.Show(P.y),
    rw.SignalPlot: lambda: rw.Show(P.y, FIT),
    rw.StemPlot: lambda: rw.Show(FIT),
    rw.Stepper: lambda: rw.Show(["a", "b"]),
    rw.SweepCurves: lambda: rw.Show(sweep(), at={"m": 20}),
    rw.WeightHistogram: lambda: rw.Show(FIT),
}


def each(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


def make(kind, **traits):
    return kind(*(["Why?", 1, "So."] if kind is rw.Question else []), **traits)


def shown(widget):
    call = SHOWN[type(widget)]()
    return widget.show(*call.args, **call.options)


def sent(widget):
    """Return all that a page has of a widget."""
    text = " ".join(str(part.get_state()) for part in descendants(widget))
    return re.sub(r"<memory at \w+>", "", text)


@each([*WIDGETS, *(page.load() for page in PAGES)])
def test_a_widget_takes_the_keywords_of_ipywidgets_and_names_any_other(kind):
    with closing(make(kind, layout={"width": "321px"}, tooltip="Tip", _dom_classes=["mine"])) as w:
        assert (w.layout.width, w.tooltip) == ("321px", "Tip")
        assert {"mine", "robomp"} <= set(w._dom_classes)
    if kind in WIDGETS:
        with pytest.raises(TypeError, match="takes no argument 'leyout'"):
            make(kind, leyout={})


def test_layout_goes_to_a_figure_unless_its_function_asks_for_it():
    assert rw.compose(P, layout=ipw.Layout(width="9px")).layout.width == "9px"
    assert rw.compose(lambda layout: layout, layout="wide").wait() == "wide"
    assert isinstance(rw.compose(P), rw.Figure)


@each(WIDGETS)
def test_titles_heights_and_labels_are_traits_that_act_at_once(kind):
    changes = {"title": "T<i>", "x_label": "Xx", "y_label": "Yy", "label": "Ll", "hint": "Hh"}
    changes |= {"description": "Dd", "height": 437}
    asked = changes.keys() & inspect.signature(kind.__init__).parameters
    own = {name: value for name, value in changes.items() if hasattr(kind, name)}
    assert asked <= own.keys() <= set(kind.class_trait_names())
    early, late = make(kind, **own), make(kind)
    for widget in (early, late):
        if kind in SHOWN:
            shown(widget)
    for name, value in own.items():
        setattr(late, name, value)
    for widget in (early, late):
        page = sent(widget).replace("&lt;", "<").replace("&gt;", ">")
        assert [name for name, value in own.items() if str(value) not in page] == []


def test_a_label_set_on_the_axis_as_before_is_the_trait_too():
    plot = rw.StemPlot()
    plot.x_axis.label = "Key"
    assert (plot.show(FIT).x_label, plot.x_axis.label) == ("Key", "Key")


def test_state_can_be_given_at_the_start():
    assert rw.CorrelationPlot([1, 2], value=1).value == 1
    assert rw.AtomGallery(selected=3).alt_text().endswith("atom 3 is chosen")
    assert rw.RecordingPlot(np.ones((90, 2)), window=(10, 30), channel=1).window == (10, 30)


def test_every_show_is_in_the_table():
    assert {kind for kind in WIDGETS if hasattr(kind, "show")} == set(SHOWN)


@each(SHOWN)
def test_show_updates_in_place_and_returns_the_widget(kind):
    widget = kind()
    before, count = sent(widget), live_widgets()
    assert shown(widget) is widget
    assert sent(widget) != before
    assert live_widgets() == count


@each([kind for kind in SHOWN if kind is not rw.Stepper])
def test_show_refuses_bad_input_and_keeps_what_it_had(kind):
    before = sent(widget := shown(kind()))
    with pytest.raises((TypeError, ValueError)):
        widget.show("nonsense")
    assert sent(widget) == before


@pytest.mark.parametrize(
    "name", ["curves", "before", "versions", "panels", "classes", "correlations", "index", "k"]
)
def test_a_parameters_name_never_decides_what_a_plot_is(name):
    got = []
    show = eval(f"lambda self, fit, {name}='mine': got.append((fit, {name}))", {"got": got})
    mine = type("Mine", (rw.Plot,), {"show": show})()
    rw.compose(lambda k: FIT, P, mine, k=3, index=np.arange(36) / 2).wait()
    assert (got[0][0].support.tolist(), got[0][1]) == (FIT.support.tolist(), "mine")


def test_a_plot_says_for_itself_how_it_takes_a_result():
    class Mine(rw.Display):
        def receive(self, result):
            self.got = result

    (mine,) = rw.compose(lambda: P.truth, P, Mine()).plots
    assert mine.got.value is P.truth
    assert sorted(mine.got.known) == ["D", "clean", "corrupted", "truth", "y"]
    np.testing.assert_allclose(mine.got.fits["Estimate"].residual, P.y - P.clean, atol=1e-12)


def test_a_plain_ipywidget_with_a_show_is_still_a_plot():
    class Plain(ipw.VBox):
        def show(self, fit, truth):
            self.error = np.linalg.norm(fit.coef - truth)

    assert rw.compose(P, Plain(), method="tukey").plots[0].error < 1e-3


@each([rw.StemPlot, rw.AtomGallery, rw.CorrelationPlot, rw.SignalEditor])
def test_a_subclass_whose_show_knows_no_names_still_works(kind):
    class Older(kind):
        def show(self, first, second=()):
            self.first = first
            return super().show(first) if kind is not rw.AtomGallery else super().show(P.D)

    (first,) = SHOWN[kind]().args
    assert Older(first).first is first
    rw.compose(lambda **_: rw.Show(first), Older()).wait()


def test_a_phase_diagram_does_not_take_the_problems_y_for_its_own():
    diagram = rw.PhaseDiagram()
    rw.compose(sweep, P, diagram).wait()
    assert "reaches 50% in" in diagram.alt_text()


def test_a_port_gives_what_it_says_and_watches_what_it_says():
    class Dial(ipw.Box):
        port = rw.Port("size", "notch", gives="size", watches=("unit",), brings=("unit",))
        notch, unit = Int(1), Int(10)
        size = property(lambda self: self.notch * self.unit)

    figure = rw.compose(lambda size, unit: f"{size} in {unit}s", dial := Dial())
    assert figure.set(size=3).wait() == "30 in 10s"
    dial.unit = 2
    assert figure.text == "6 in 2s"


def test_a_figure_and_a_dashboard_have_one_controller():
    for name in ("run", "wait", "feed", "state"):
        assert getattr(rw.Figure, name) is getattr(dashboards.Dashboard, name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_sandbox_feeds_its_plots_through_the_controller(page, monkeypatch):
    fed, feed = [], dashboards.Dashboard.feed
    monkeypatch.setattr(
        dashboards.Dashboard, "feed", lambda self, *a, **k: (fed.append(a), feed(self, *a, **k))
    )
    with closing(page.load()()) as dashboard:
        dashboard.wait()
    assert fed


def test_a_control_that_a_subclass_of_a_lesson_keeps_is_no_setting():
    class Mine(dashboards.Playground):
        def __init__(self):
            self.extra = ipw.IntSlider()
            super().__init__()

    with closing(Mine()) as mine, closing(dashboards.Playground()) as usual:
        assert mine.link() == usual.link()


def test_lessons_touch_no_private_part_of_a_widget():
    """The import rule sees modules, so this looks at attributes, and at the notebooks."""
    paths = [path for page in PAGES for path in page.folder.rglob("*.py")]
    sources = [path.read_text("utf-8") for path in paths]
    sources += [source for page in PAGES for _, source in code_cells(page.name)]
    ours = Path(rw.__file__).parent.rglob("*.py")
    private = {name for path in ours for name in attributes(path.read_text("utf-8"), "self")}
    private = {name for name in private if name.startswith("_") and not name.endswith("__")}
    private -= {"_replace"}  # a named tuple's
    for source in sources:
        assert attributes(source, "rw") <= set(rw.__all__)
        assert "robomp_lab.widgets." not in source
        assert not (attributes(source) - attributes(source, "self")) & private


def attributes(source, owner=None):
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)]
    return {node.attr for node in nodes if owner in (None, ast.unparse(node.value))}


def test_the_guides_plot_and_control_work_in_a_figure_and_a_dashboard():
    names = {}
    exec("\n".join(GUIDE), names)
    figure, page = names["figure"], names["page"]
    before = figure.plots[0].series[-1].y
    after = figure.set(noise=0.3).plots[0].series[-1].y
    np.testing.assert_array_equal(after, np.sort(figure.wait()["tukey"].weights))
    assert not np.allclose(before, after)
    page.load_preset("Heavy")
    assert page.link() == "?v=1&rate=0.3"
    assert page.plots[1].table()["y"].max() == 30  # Huber doubts every outlier
    assert "weights-sorted.svg" in [file.name for file in page.files()]


CHOOSING = """
said = ipw.Label()
chooser = rw.Plot("Choose", "x", "y").on_choose(lambda k: setattr(said, "value", f"got {k}"))
chooser.draw(rw.Series.bars([0, 5, 10], [1, 2, 3]), choices={0: "<a>", 5: "b", 10: "c"})
taller = rw.button("Taller", lambda: setattr(chooser, "height", 330))
rw.column(chooser, said, taller)
"""


def test_the_guide_in_a_browser(open_voila):
    tab = open_voila([*GUIDE, CHOOSING])
    figure = tab.page.locator(".robomp-figure")
    with tab.changing(figure.locator(".bqplot.figure")):
        figure.get_by_role("button", name="More").click()
    tab.page.get_by_role("button", name="Heavy").click()
    expect(tab.page.get_by_text("Three samples in ten")).to_be_visible()

    (sheet := tab.page.locator(SHEET)).focus()
    sheet.press("Home")
    expect(sheet).to_contain_text("Point <a>")
    sheet.press("ArrowRight")
    sheet.press("Enter")
    expect(tab.page.get_by_text("got 1")).to_be_visible()
    tab.page.get_by_role("button", name="Taller").click()
    expect(sheet).to_have_css("height", "286px")
    tab.settle()
    assert serious_faults(tab.page, ".robomp") == []
    tab.screenshot("extending", whole=True)
