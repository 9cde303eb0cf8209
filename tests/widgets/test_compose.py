import asyncio
import threading
from types import SimpleNamespace

import ipywidgets as ipw
import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.core import warmup
from robomp_lab.core.runtime import paths
from robomp_lab.data.noise import Gaussian, Missing, Outliers
from robomp_lab.data.problems import Synthetic
from robomp_lab.widgets import compose
from tests.support.walking import live_widgets

P = Synthetic(40, 50, 3, coefficients="uniform").draw()


@pytest.fixture(autouse=True)
def _no_compiler(monkeypatch):
    """Every figure here must work while the kernels are still being compiled."""
    monkeypatch.setattr(warmup, "_usable", lambda *_: False)
    monkeypatch.setattr(paths.compiled, "solve", None)


def solved(y, method, sparsity=3):
    return list(rl.trace(P.D, y, method, sparsity))[-1].fit


def slider(value=1, **traits):
    return ipw.IntSlider(value, min=1, max=6, **traits)


def test_the_usual_dashboard_takes_one_call():
    noise, stems, weights = rw.NoiseSliders(), rw.StemPlot(), rw.WeightHistogram()
    figure = compose(P.D, P.y, noise, rw.EstimatorPicker(), stems, weights)
    assert "sparsity is 3" in figure.text
    y, hit = Missing(0.2).apply(P.y)
    fits = figure.set(noise=Missing(0.2), methods=["huber"]).wait()
    np.testing.assert_allclose(fits["huber"].coef, solved(y, "huber").coef, atol=1e-6)
    assert list(stems.atoms) == ["Huber"]
    assert weights.counts["Huber"]["corrupted"].sum() == hit.sum()


@pytest.mark.parametrize("algebra", ["real", "complex", "quaternion"])
def test_a_problem_brings_its_truth_to_every_plot_of_fits(algebra):
    problem = Synthetic(40, 50, 3, algebra=algebra).draw(Gaussian(0.01))
    plots = rw.ScoreTable(), rw.SignalPlot(), rw.ResidualHistogram(), rw.LossCurves(), rw.Plot()
    compose(problem, *plots).wait()
    assert plots[0].scores["OMP"]["Found"] == "3 of 3"
    assert [one.label for one in plots[-1].series] == ["OMP", "Tukey"]


def test_solves_arguments_can_be_controls_named_by_keyword_or_description():
    figure = compose(rw.ProblemControls(), slider(2, description="Sparsity"), method="omp")
    assert len(figure.wait()["omp"].support) == 2
    assert len(figure.set(sparsity=4, problem=Synthetic(30, 40)).wait()["omp"].residual) == 30


def test_a_function_gets_values_by_name_and_is_called_once_for_each_change():
    calls = []

    def record(x, seed, method, label):
        calls.append((x, seed, method.name, label))
        return f"<{sum(x)}>"

    button, picker = ipw.Button(), rw.EstimatorPicker("huber", most=1)
    figure = compose(record, picker, x=[slider(), slider()], seed=button, label="a")
    figure.set(x=[2, 3], method="tukey")
    button.click()
    assert calls == [
        ([1, 1], 0, "huber", "a"),
        ([2, 3], 0, "tukey", "a"),
        ([2, 3], 1, "tukey", "a"),
    ]
    assert figure.text == figure.result == "<5>"
    assert "&lt;5&gt;" in figure._line.value
    assert [one.description for one in figure.controls["x"]] == ["x 1", "x 2"]


def test_bare_coefficients_drive_plots_and_cannot_spoil_the_problem():
    def careless(D, y, k):
        coef = solved(y, "omp", k).coef
        y -= D @ coef
        return coef

    stems, signal, scores = rw.StemPlot(), rw.SignalPlot(), rw.CorrelationPlot()
    figure = compose(careless, P, stems, signal, scores, k=slider(2))
    assert scores.picked.tolist() == [solved(P.y, "omp").support[2]]
    figure.set(k=3).wait()
    assert stems.atoms["Estimate"]["hits"].tolist() == P.support.tolist()
    np.testing.assert_allclose(signal.table()["Estimate"], P.y, atol=1e-9)


def test_each_plot_can_have_its_own_result():
    problem = Synthetic(40, 50, 3).draw(Outliers(0.1))
    mine = SimpleNamespace(coef=problem.truth, weights=1.0 * ~problem.corrupted)
    plots = rw.WeightHistogram(), rw.Plot(), rw.Plot(), rw.ClassResidualBars(), rw.Plot()
    lines = {"omp": ([0, 2], [1, 3]), "flat": np.ones(3)}
    show = rw.Show(rw.Series([0, 1], [0, 1]), y_limits=(-4, 4))
    compose(lambda: (problem, {"Mine": mine}, lines, show, [3, 1, 2], None), *plots).wait()
    assert plots[0].counts["Mine"]["corrupted"][0] == problem.corrupted.sum()
    assert plots[1].series[0].colour == rl.get_method("omp").colour
    assert plots[2].scales["y"].min == -4
    assert (plots[3].winner, plots[4].series) == (1, ())


def test_a_plot_of_your_own_gets_what_its_show_names():
    class Errors(rw.Plot):
        def show(self, fit, truth):
            self.draw(rw.Series(range(len(truth)), fit.coef - truth))

    (plot,) = compose(P, Errors(), method="omp").plots
    np.testing.assert_allclose(plot.series[0].y, np.zeros(50), atol=1e-9)


def test_a_stepper_walks_a_trace_without_computing_again():
    calls = []

    def pursue(D, y):
        calls.append(y)
        return rl.trace(D, y, "omp", 3)

    scores, stems = rw.CorrelationPlot(), rw.StemPlot()
    figure = compose(pursue, P, scores, stems, rw.Stepper(value=0))
    for place, step in enumerate(figure.wait()):
        figure.set(step=place)
        assert scores.picked.tolist() == step.picked.tolist()
        assert len(stems.atoms["Estimate"]["hits"]) == place + 1
    assert len(calls) == 1


def test_a_stepper_walks_rounds_of_reweighting_and_a_loop_that_works_in_place():
    problem, weights = Synthetic(40, 50, 3).draw(Gaussian() + Outliers()), rw.WeightHistogram()
    figure = compose(problem, weights, rw.Stepper(iterates=True, value=1), method="tukey")
    wanted = figure.wait()["tukey"][0].iterates[1].weights
    np.testing.assert_array_equal(weights.table()["Tukey"], wanted)

    def count():
        x = np.zeros(3)
        for place in range(3):
            x[place] = 1
            yield x, f"{place + 1} so far"

    figure = compose(count, rw.StemPlot(), rw.Stepper(value=1))
    assert (figure.plots[0].atoms["Estimate"]["hits"].tolist(), figure.text) == ([0, 1], "2 so far")


def test_an_editor_is_the_signal_and_shows_its_fits():
    t = np.linspace(-1, 1, 15)
    editor, weights = rw.SignalEditor(), rw.WeightHistogram()
    figure = compose(np.c_[np.ones(15), t], 2 * t, editor, weights, sparsity=2)
    editor.move(13, -4)
    assert figure.wait()["tukey"].coef[1] == pytest.approx(2)
    np.testing.assert_allclose(editor.series[1].y, 2 * t, atol=1e-6)
    np.testing.assert_array_equal(editor.original, 2 * t)
    assert weights.counts["Tukey"]["corrupted"][0] == 1


def test_a_plot_is_a_control_only_if_the_function_names_it():
    figure = compose(lambda atom: ([1.0, 2.0], f"{atom}"), rw.CorrelationPlot())
    figure.plots[0].choose(1)
    assert figure.text == "1"
    assert compose(lambda: [1.0, 2.0], rw.CorrelationPlot()).controls == {}


def test_clicks_reach_the_function_and_the_player_follows_the_plot():
    quiet, plot, player = np.zeros(9000), rw.RecordingPlot(rate=8000, scribble=True), rw.Player()
    figure = compose(lambda clicks: {"A": clicks.apply(quiet).y, "B": quiet}, plot, player)
    plot.add_click(7, 2.5)
    assert figure.wait()["A"].nonzero()[0].tolist() == [7]
    plot.window = (100, 200)
    assert (player.window, plot.x_axis.label) == ((100, 200), "Time (s)")
    plot.clear_clicks()
    assert not figure.wait()["A"].any()


def test_a_call_overrides_what_a_plot_was_made_with():
    player = rw.Player(rate=8000)
    compose(lambda: rw.Show({"A": np.ones(9)}, 4000), player).wait()
    assert player.wav("A")[24:28] == (4000).to_bytes(4, "little")


def test_a_failure_shows_its_line_and_the_next_move_clears_it():
    def fragile(k):
        return str([1, 2][k])

    figure = compose(fragile, k=slider(5))
    with pytest.raises(IndexError):
        figure.wait()
    assert "In fragile, line" in figure.runner.error
    assert (figure.set(k=1).wait(), figure.runner.error) == ("2", "")


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (None, "returned nothing"),
        ((P.truth, P.truth, P.truth), "3 things for 2 plots"),
        (np.ones(3), "each of the 50 atoms"),
        (np.full(50, np.nan), "NaN"),
        (np.ones((50, 1)), r"shape \(50, 1\)"),
    ],
)
def test_a_wrong_result_is_named(result, words):
    with pytest.raises((TypeError, ValueError), match=words):
        compose(lambda: result, P, rw.StemPlot(), rw.SignalPlot()).wait()


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: compose(rw.StemPlot()), "must begin with D and y"),
        (lambda: compose(P, rw.StemPlot), r"write StemPlot\(\)"),
        (lambda: compose(P, [slider()]), "by keyword"),
        (lambda: compose(P, slider()), "IntSlider needs a name"),
        (lambda: compose(P, k=slider()), "nothing uses 'k'"),
        (lambda: compose(lambda k: k), "needs 'k'"),
        (lambda: compose(lambda: "", rw.NoiseSliders()), "nothing uses 'noise'"),
        (lambda: compose(lambda: "", P, sparsity=slider()), "nothing uses 'sparsity'"),
        (lambda: compose(P, rw.NoiseSliders(), rw.NoiseSliders()), "two arguments are named"),
        (lambda: compose(P, rw.EstimatorPicker(), method="omp"), "not both"),
        (lambda: compose(P, rw.Runner()), "no value to give"),
        (lambda: compose(lambda: P.truth, rw.SignalPlot()).wait(), "needs the problem too"),
        (lambda: compose(P).set(k=1), "no control is named 'k'"),
    ],
)
def test_a_wrong_call_is_named(act, words):
    with pytest.raises((TypeError, ValueError), match=words):
        act()


def test_in_a_kernel_the_function_runs_off_the_main_thread(monkeypatch):
    loop = asyncio.new_event_loop()
    monkeypatch.setattr("robomp_lab.widgets.base.runner.kernel_loop", lambda: loop)
    figure = compose(
        lambda k: f"{k} {threading.current_thread() is threading.main_thread()}", k=slider()
    )
    assert figure.set(k=3).wait() == figure.text == "3 False"
    loop.close()


def test_a_figure_adds_few_models_makes_none_as_it_runs_and_frees_them_all():
    compose(P, rw.StemPlot()).close()  # the style sheets are shared, and stay
    before = live_widgets()
    stems, k = rw.StemPlot(), slider()
    parts = live_widgets()
    figure = compose(P, stems, sparsity=k, method="omp")
    whole = live_widgets()
    assert whole - parts <= 14
    figure.set(sparsity=3)
    assert live_widgets() == whole
    figure.close()
    assert live_widgets() == before
