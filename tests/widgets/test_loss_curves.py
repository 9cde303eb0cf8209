from dataclasses import replace

import numpy as np
import pytest
from statsmodels.robust import norms

import robomp_lab as rl
from robomp_lab.core.losses import Tukey
from robomp_lab.data.noise import Gaussian, Outliers
from robomp_lab.data.problems import Synthetic
from robomp_lab.widgets import LossCurves

PROBLEM = Synthetic(60, 80, 3, coefficients="uniform").draw(Gaussian() + Outliers(0.1), seed=1)


def fitted(method):
    return rl.refit(PROBLEM.D, PROBLEM.y, PROBLEM.support, method).fit


@pytest.mark.parametrize(
    ("name", "norm"), [("huber", norms.HuberT()), ("tukey", norms.TukeyBiweight())]
)
def test_curves_are_those_of_statsmodels(name, norm):
    plots = LossCurves(name).plots
    for part, reference in {"rho": norm.rho, "psi": norm.psi, "weight": norm.weights}.items():
        curve = plots[part].series[0]
        np.testing.assert_allclose(curve.y, reference(curve.x), atol=1e-12)


@pytest.mark.parametrize("standardised", [True, False])
@pytest.mark.parametrize("method", ["tukey", "cmp", "cauchymp", "inok"])
def test_samples_sit_at_the_weights_that_the_solver_gave_them(method, standardised):
    fit = fitted(method)
    view = LossCurves(standardised=standardised).show({method: fit}, PROBLEM.corrupted, reach=1e3)
    _, dots, crosses = view.plots["weight"].series
    for points, these in ((dots, ~PROBLEM.corrupted), (crosses, PROBLEM.corrupted)):
        order = np.argsort(fit.residual[these])
        unit = fit.scale if standardised else 1
        np.testing.assert_allclose(points.x * unit, fit.residual[these][order])
        np.testing.assert_allclose(points.y, fit.weights[these][order], atol=1e-12)


def test_far_residuals_sit_on_the_edge_and_the_square_does_not_set_the_axis():
    view = LossCurves({"omp": None, "tukey": fitted("tukey")}, PROBLEM.corrupted)
    view.show({"omp": None, "tukey": fitted("tukey")}, PROBLEM.corrupted, reach=6)
    assert set(np.abs(view.plots["rho"].series[-1].x)) == {6}
    assert 4.685**2 / 6 < view.plots["rho"].scales["y"].max < 6


def test_relative_curves_peak_at_one():
    view = LossCurves(["omp", "inok"], relative=True)
    for name in ("rho", "psi"):
        assert [curve.y.max() for curve in view.plots[name].series[:2]] == [1, 1]


def test_every_method_and_a_users_loss_can_be_drawn():
    class Bell(rl.Loss):
        def weight(self, u):
            return np.exp(-(u**2))

    view = LossCurves([*rl.methods(), Tukey(2), Bell()])
    *_, narrow, curve = view.plots["rho"].legend
    assert (narrow.label, curve.label) == ("Tukey(c=2)", "Bell loss")
    np.testing.assert_allclose(curve.y, (1 - np.exp(-(curve.x**2))) / 2, atol=1e-9)
    assert not view.show([]).plots["rho"].legend


def test_a_long_signal_is_thinned_but_keeps_its_extremes_and_skips_hidden_samples():
    residual = np.r_[np.linspace(-3, 5, 50_000), np.nan]
    fit = replace(fitted("huber"), residual=residual, scale=1.0)
    dots = LossCurves({"huber": fit}).plots["psi"].series[1]
    assert (len(dots.x), dots.x.min(), dots.x.max()) == (400, -3, 5)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"losses": "tukee"}, ValueError, "Did you mean 'tukey'"),
        ({"losses": 3}, TypeError, "name or a Method"),
        ({"losses": {"tukey": [1.0]}}, TypeError, "a Fit, an Iterate or None"),
        ({"losses": {"tukey": fitted("tukey")}, "corrupted": [True]}, ValueError, "corrupted"),
        ({"losses": "tukey", "reach": 0}, ValueError, "reach"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        LossCurves().show(**arguments)


def test_the_three_plots_keep_to_one_legend_when_they_are_redrawn():
    view = LossCurves(["omp", "huber"])
    view.height, view.x_label = 240, "Misfit"
    assert not any("robomp-key" in plot.children[0].value for plot in view.plots.values())
    assert "Huber" in view.children[1].value
