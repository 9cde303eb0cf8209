import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

import robomp_lab as rl
from robomp_lab.core.scales import estimate
from robomp_lab.dashboards import correntropy
from robomp_lab.data.noise import Gaussian, Impulses, Missing, Outliers
from robomp_lab.data.problems import Synthetic, atoms_found, relative_error
from robomp_lab.widgets import Plot
from robomp_lab.widgets.base.view import descendants
from tests.dashboards.answers import result, solves
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import SHEET, over_atom
from tests.support.walking import assert_script_agrees


@pytest.fixture(scope="module")
def built():
    with run_lesson("05-correntropy") as notebook:
        yield notebook


@pytest.fixture(scope="module")
def lesson(built):
    return built.sandbox


def draws(noise):
    return [Synthetic(100, 200, 5, coefficients="uniform").draw(noise, seed=s) for s in range(20)]


def test_the_mean_agrees_with_no_reading_and_the_true_pulse_with_most(built):
    figure, pulse = built.figures[0], built["pulse"]
    assert (round(pulse.mean()), np.sum(abs(pulse - 72) < 8), np.sum(pulse > 130)) == (93, 17, 7)
    assert "**0.1** of the 24" in figure.text
    figure.set(guess=72).wait()
    assert "**16.4** of the 24" in figure.text


def test_a_wide_kernel_gives_the_mean(built):
    figure = built.figures[1]
    assert "**72**" in figure.text
    figure.set(width=200).wait()
    assert "**93**" in figure.text


@pytest.mark.parametrize(("start", "end"), [(93, 72), (50, 72), (130, 144), (160, 144)])
def test_a_climb_never_falls_and_ends_on_its_own_hill(built, start, end):
    (_, path), _ = built.figures[2].set(start=start).wait()
    assert np.diff(path.y).min() > -1e-12
    assert path.x[-1] == pytest.approx(end, abs=1)


def test_the_good_samples_gather_in_the_band(built):
    frames = built.figures[3].wait()
    (first, *_), (good, band, outliers) = frames[0][0], frames[-1][0]
    assert np.mean(abs(first.y) < band.y.max()) < 0.9
    assert abs(good.y).max() < band.y.max() < abs(outliers.y).min()
    assert len(outliers.y) == 10
    assert all(abs(frame[0][2].y).max() < 2 for frame in frames), "all are on the plot"


def test_larger_outliers_widen_only_the_band_of_cmp(built):
    small, large = (
        np.array([plot[1].y.max() for plot in built.figures[4].set(outlier_size=size).wait()[:2]])
        for size in (1, 3)
    )
    np.testing.assert_allclose(large / small, [3, 1], rtol=0.15)


def test_a_band_that_starts_too_tight_ends_up_wider(built):
    widths, fits, _ = built.figures[5].set(c=0.5).wait()
    (_, usual), (_, tight) = widths.values()
    assert tight[0] < usual[0] / 4
    assert tight[-1] > usual[-1]
    astray = 0
    for p in draws(Gaussian(0.02) + Missing(0.2)):
        usual, tight = (rl.solve(p.D, p.y, method, 5, irls_tol=1e-3) for method in fits)
        assert atoms_found(usual.coef, p.truth) == 5
        astray += atoms_found(tight.coef, p.truth) < 5 and 0.5 * tight.scale > 2 * usual.scale
    assert astray == 14


def test_the_code_is_the_librarys_cmp(built):
    assert built["gap"] < 1e-6


def trial(lesson, preset, **settings):
    """Return the problem, and both methods' fits, errors and numbers of true atoms."""
    lesson.load_preset(preset)
    lesson.set(**settings)
    problem, fits = lesson.wait().problem, list(lesson.result.fits.values())
    scores = (
        [score(f.coef, problem.truth) for f in fits] for score in (relative_error, atoms_found)
    )
    return problem, fits, *scores


def test_the_kernel(lesson):
    problem, (omp, cmp), errors, found = trial(lesson, "The kernel")
    bad = problem.corrupted
    assert bad.sum() == 10
    assert found[0] < found[1] == 5
    assert errors[1] < 0.05 < 1 < errors[0]
    assert np.abs(cmp.residual[bad]).min() > 2 * cmp.scale > np.abs(cmp.residual[~bad]).max()
    assert cmp.weights[bad].max() < 0.01
    assert omp.residual[~bad].std() > 5 * cmp.residual[~bad].std()
    assert np.abs(omp.residual[bad]).mean() < np.abs(cmp.residual[bad]).mean()


def test_the_order_p(lesson):
    problem, (cmp, _), errors, _ = trial(lesson, "The order p")
    assert errors[1] < errors[0] / 2
    assert cmp.scale > 10 * 0.02
    assert np.count_nonzero(cmp.weights[problem.corrupted] > 0.3) >= 3
    by_order = lesson.result.error_by_order
    assert min(by_order[0.5], by_order[2.0]) > 1.5 * min(by_order.values())
    assert by_order[2.0] == pytest.approx(errors[0])
    assert by_order[1.2] == errors[1]


def test_inok_has_its_own_colour_at_every_order(lesson):
    trial(lesson, "The order p")
    plots = (each for each in descendants(lesson) if isinstance(each, Plot))
    colours = {one.colour for plot in plots for one in plot.series if one.label == "INOK-OMP"}
    assert colours == {rl.get_method("inok").colour}


def test_a_median_width(lesson):
    problem, (cmp, cauchy), errors, _ = trial(lesson, "A median width")
    assert 2 * cauchy.scale < cmp.scale / 5
    assert errors[1] < errors[0] / 2
    assert np.median(np.abs(cauchy.residual[~problem.corrupted])) > 2 * cauchy.scale / 5


def test_too_tight(lesson):
    problem, (usual, tight), _, found = trial(lesson, "Too tight")
    assert 0.5 * tight.scale > 2 * usual.scale
    bad = problem.corrupted
    assert bad.mean() == 0.2
    assert found[0] == 5
    assert found[1] <= 2
    early = next(rl.trace(problem.D, problem.y, lesson.state.methods[1], 1)).fit
    assert early.support[0] in problem.support
    assert early.weights[bad].mean() > 1.5 * early.weights[~bad].mean()
    assert usual.weights[bad].mean() < usual.weights[~bad].mean() / 2


def test_lengths_move_the_inner_product_and_not_the_itl_correlation(lesson):
    problem, (kns, inok), _, found = trial(lesson, "Equal lengths")
    products, itl = (plot.table() for plot in (lesson.pick.products, lesson.pick.itl))
    itl = itl["log itl-correlation"]
    np.testing.assert_array_equal(products["inner product"].argsort(), itl.argsort())
    np.testing.assert_allclose(kns.coef, inok.coef, atol=1e-12)
    assert found == [5, 5]
    sines = np.sqrt(1 - (problem.y @ problem.D) ** 2 / (problem.y @ problem.y))
    np.testing.assert_allclose(np.exp(itl) * sines, 1, atol=1e-5)

    _, (fooled, _), *_ = trial(lesson, "Equal lengths", stretch=6.0)
    assert fooled.support[0] == lesson.state.atom not in problem.support

    _, (kns, same), _, found = trial(lesson, "Unequal lengths")
    lengths = lesson.result.lengths
    assert 25 < lengths.max() / lengths.min() <= 30
    assert found[0] <= 2
    assert lengths[kns.support].min() > np.median(lengths)
    np.testing.assert_allclose(same.coef, inok.coef, atol=1e-9)
    np.testing.assert_allclose(lesson.pick.itl.table()["log itl-correlation"], itl, atol=1e-12)
    assert_script_agrees(lesson)


def test_itl_meets_outliers(lesson):
    problem, fits, _, found = trial(lesson, "ITL meets outliers")
    first = next(rl.trace(problem.D, problem.y, "omp", 1)).picked[0]
    assert first not in problem.support
    assert [fit.support[0] for fit in fits] == [first, first] == [first, *lesson.pick.itl.picked]
    assert found == [4, 4]


def test_the_first_pick_by_itl_is_omps():
    for p in draws(Outliers(0.15, 20)):
        omp, inok = (next(rl.trace(p.D, p.y, method, 1)).picked for method in ("omp", "inok"))
        assert omp == inok


def test_the_exercises():
    count, weight, _ = correntropy.exercises().children
    kernel = rl.get_method("cmp").loss
    assert count.answer == kernel.weight([0, 0, 0, 1000]).mean()
    for share, size, wanted in ((0.4, 1, weight.answer), (0.4, 1e3, 0.082), (0.1, 1, 0.00005)):
        e = size * (np.arange(100) < 100 * share)
        scale = estimate("kernel", e, np.ones(100), 0, 0)
        assert kernel.weight(size / scale) == pytest.approx(wanted, rel=0.1)
    assert [m.name for m in rl.methods() if m.selection == "inner_product"] == ["kns"]


@pytest.mark.pages
def test_the_page(read_lesson):
    reading = read_lesson("05-correntropy")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    tab.move_slider("Guess", 0.2)
    expect(reading.figure(1)).to_contain_text("It agrees with 16")

    question = reading.question(1)
    question.get_by_label("It stays at 72").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("The answer: To the mean")
    for number, label, text in ((2, "Width", "guess is 93"), (3, "Start", "ends at 144")):
        figure = reading.figure(number)
        tab.move_slider(label, 1.05)
        expect(figure).to_contain_text(text)
    figure = reading.figure(4)
    figure.get_by_title("Last step").click()
    expect(figure).to_contain_text("Step 5 of 5")
    figure = reading.figure(5)
    tab.move_slider("Outlier size", 1.05)
    expect(figure).to_contain_text("CauchyMP 0.07")
    figure = reading.figure(6)
    tab.move_slider("Factor c", -0.05)
    expect(figure).to_contain_text("CauchyMP (c=0.5)")

    scores = reading.sandbox().locator(".robomp-scores")
    with tab.changing(scores):
        page.get_by_role("link", name="The order p").click()
    expect(page.locator(".robomp-story")).to_contain_text("Impulses of all sizes")
    tab.move_slider("Order p", 1.05)
    expect(scores).to_contain_text("INOK-OMP (p=2)")
    cmp, inok = (row.locator("td").first.inner_text() for row in scores.locator("tbody tr").all())
    assert cmp == inok

    with tab.changing(scores):
        page.get_by_role("button", name="Equal lengths", exact=True).click()
    stems = page.locator(SHEET).last
    stems.click(position=over_atom(stems, 94, 200))
    expect(page.locator(".robomp-sidebar")).to_contain_text("Atom 94 is false")
    with tab.changing(scores):
        tab.move_slider("Stretch", 0.3)
    expect(page.locator(".robomp-sidebar")).to_contain_text("It ranks 1 by inner product")
    expect(scores.locator("tbody td:last-child")).to_have_text(["4 of 5", "5 of 5"])
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


@solves("as the kernel becomes very")
def the_peak_of_a_wide_kernel(page):
    readings, guesses = np.repeat([72, 144], [17, 7]), np.arange(50, 160)
    best = guesses[stats.norm.pdf(readings, guesses[:, None], 1000).sum(axis=1).argmax()]
    return {"72": best == 72, "93": best == 93, "108": best == 108}


@solves("three times as large")
def cmps_weight_on_larger_outliers(page):
    def weight(size):
        problems = draws(Gaussian(0.02) + Impulses(0.2, -20 * np.log10(size)))
        return np.mean([rl.solve(p.D, p.y, "cmp", 5).weights[p.corrupted] for p in problems])

    ratio = weight(3) / weight(1)
    return {"hardly": 0.9 < ratio < 1.1, "halves": 0.4 < ratio < 0.6, "almost to 0": ratio < 0.1}


@solves("0, 0, 0 and 1000")
def a_correntropy(page):
    return np.mean(stats.norm.pdf([0, 0, 0, 1000]) / stats.norm.pdf(0))


@solves("outlier at $q = 0.4$")
def cmps_weight(page):
    e = 7.0 * (np.arange(10) < 4)
    by_hand = np.exp(-(e[0] ** 2) / np.mean(e**2))
    # An atom on one clean sample leaves the residuals as they are.
    return by_hand, rl.refit(np.eye(10), e, [9], "cmp").fit.weights[0]


@solves("What sets the width?")
def cmps_width_on_clean_data(page):
    _, cmp = result(page, "The kernel", noise=Gaussian(0.02) + Outliers(0.0)).fits.values()
    width = cmp.scale
    return {"The signal": width > 0.1, "Nothing": width < 1e-6, "Gaussian": 0.01 < width < 0.02}
