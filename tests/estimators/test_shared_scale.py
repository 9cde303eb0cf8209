import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError

from benchmarks import classification
from robomp_lab.data.datasets import load_digits, simulated_faces
from robomp_lab.estimators import SparseRepresentationClassifier, shared_scale

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
both_schemes = pytest.mark.parametrize("scheme", ["per_class", "joint"])

RNG = np.random.default_rng(0)
LABELS = np.tile(np.arange(3), 6)
SPANS = RNG.normal(size=(3, 2, 60))
TRAIN = np.array([RNG.normal(size=2) @ SPANS[k] for k in LABELS]) + RNG.normal(0, 0.02, (18, 60))
SPIKES = np.arange(60) % 10 == 0
TEST = np.array([RNG.uniform(1, 2, 2) @ span for span in SPANS])
DIRTY = TEST + 8 * SPIKES


def shared(method="cmp", **settings):
    return SparseRepresentationClassifier(method, class_score="shared_scale", **settings)


@pytest.mark.compiled
def test_it_keeps_up_on_clean_faces_and_gains_under_random_pixels():
    faces = simulated_faces(n_people=10).resized((15, 14))
    train, test = faces.lit_by(1, 2), faces.lit_by(3)
    own, new = (m.fit(train.X, train.labels) for m in (SparseRepresentationClassifier(), shared()))
    for name, least in [("clean", -0.02), ("70% random pixels", 0.02)]:
        images = classification.OCCLUSIONS[name](test.images)
        before, after = (classification.accuracy(m, images, test.labels) for m in (own, new))
        assert after - before >= least


@pytest.mark.compiled
def test_it_gains_under_a_white_scarf():
    faces = simulated_faces(n_people=10).resized((15, 14))
    train, test = faces.lit_by(1, 2), faces.lit_by(3)
    images = classification.OCCLUSIONS["white scarf"](test.images)
    models = (m.fit(train.X, train.labels) for m in (SparseRepresentationClassifier(), shared()))
    default, ours = (classification.accuracy(model, images, test.labels) for model in models)
    assert ours >= default + 0.1


def scores_of(signal, *rebuilt):
    varying = np.ones(len(signal), bool)
    mixture = shared_scale.Mixture(signal[None], np.array([rebuilt]), None, varying, joint=False)
    return mixture.scores(0.15)[0]


def test_matching_a_scarf_counts_for_less_than_matching_as_much_of_the_face():
    signal = np.append(np.linspace(50, 250, 40), np.zeros(20))
    # The first class has a beard as black as the scarf, and even misses one feature fewer.
    bearded = signal + 150 * np.isin(np.arange(60), np.arange(1, 39, 2))
    right = signal + 150 * (signal == 0)
    assert scores_of(signal, bearded, right).argmin() == 1


def test_when_every_class_misses_by_many_scales_the_nearer_one_wins():
    signal = np.linspace(50, 250, 60)
    errors = np.resize([1.0, -1.0], 60)
    # The first class hits a few features by chance, which is all that a bounded loss would see.
    lucky, near = signal + 400 * errors * ~SPIKES, signal + 150 * errors
    assert scores_of(signal, lucky, near).argmin() == 1


@pytest.mark.parametrize("size", [1e2, 1e4, 1e6])
def test_huge_outliers_in_a_third_of_the_features_do_not_decide(size):
    signals = TEST + size * (np.arange(60) % 3 == 0)
    assert list(shared("cauchymp").fit(TRAIN, LABELS).predict(signals)) == [0, 1, 2]


@pytest.mark.compiled
def test_it_keeps_up_on_digits_and_validation_can_widen_the_scale():
    multiples = []
    for seed in (0, 42, 48):
        train, test = load_digits().split(seed=seed)
        own, new = (
            m.fit(train.X, train.labels) for m in (SparseRepresentationClassifier(), shared())
        )
        assert new.score(test.X, test.labels) >= own.score(test.X, test.labels) - 0.02
        multiples.append(new.scale_ / shared_scale.class_distance(train.X, train.labels))
    assert max(multiples) > 1.3 * shared_scale.MULTIPLES[0]


@pytest.mark.compiled
def test_it_keeps_up_on_digits_with_random_pixels():
    train, test = load_digits().split(seed=18)
    images = classification.OCCLUSIONS["20% random pixels"](test.images)
    models = (m.fit(train.X, train.labels) for m in (SparseRepresentationClassifier(), shared()))
    default, ours = (classification.accuracy(model, images, test.labels) for model in models)
    assert ours >= default - 0.02


@both_schemes
def test_an_explanation_holds_the_likelihood_of_the_mixture(scheme):
    model, x = shared("tukey", scheme=scheme).fit(TRAIN, LABELS), DIRTY[1]
    why = model.explain(x)
    errors = stats.t(2, scale=why.scale)
    inlier, peak = errors.pdf(x - why.class_reconstructions), errors.pdf(0)
    outlier = peak * np.mean(np.abs(x - x[:, None]) <= 0.5 / peak, axis=1)
    loss = (1 - outlier / peak) ** 2 * (np.log(peak + outlier) - np.log(inlier + outlier))
    squares = (x - why.class_reconstructions) ** 2
    spread = np.sqrt(np.mean(squares * np.exp(-squares / squares.mean(1, keepdims=True)), axis=1))
    expected = loss.mean(axis=1) + 0.6 * spread / why.scale
    np.testing.assert_allclose(why.class_residuals, expected)
    np.testing.assert_allclose(model.class_residuals(DIRTY)[1], expected, rtol=1e-6)
    chance = inlier / (inlier + outlier)
    np.testing.assert_allclose(why.class_weights, chance * (peak + outlier) / peak, atol=1e-12)
    assert why.label == 1
    assert np.array_equal(why.weights < 0.5, SPIKES)
    assert why.scale == pytest.approx(model.scale_ * np.sqrt(np.mean(TEST[1] ** 2)), rel=0.05)


@both_schemes
@pytest.mark.parametrize(("training", "signals"), [(1e-100, 1e-100), (1e100, 1e100), (255, -1)])
def test_units_do_not_matter(scheme, training, signals):
    plain, scaled = (shared(scheme=scheme).fit(TRAIN * c, LABELS) for c in (1, training))
    assert scaled.scale_ == pytest.approx(plain.scale_)
    np.testing.assert_allclose(
        scaled.class_residuals(DIRTY * signals), plain.class_residuals(DIRTY), rtol=1e-5
    )


def test_the_scale_follows_the_classes_not_an_offset_or_an_outlier():
    model = shared("tukey").fit(TRAIN, LABELS)
    scale = model.explain(TEST[0]).scale
    assert model.explain(TEST[0] + 1e4 * SPIKES).scale == pytest.approx(scale, rel=0.05)
    lifted = shared("tukey").fit(TRAIN + 1000, LABELS)
    assert lifted.explain(DIRTY[0] + 1000).scale < 3 * scale
    assert list(lifted.predict(DIRTY + 1000)) == [0, 1, 2]


def test_constant_features_do_not_count():
    plain = shared("omp").fit(TRAIN, LABELS)
    padded = shared("omp").fit(np.pad(TRAIN, ((0, 0), (0, 500))), LABELS)
    signals = np.pad(DIRTY, ((0, 0), (0, 500)), constant_values=3)
    np.testing.assert_allclose(padded.class_residuals(signals), plain.class_residuals(DIRTY))
    only_constant = padded.explain(signals[0], feature_weight=np.arange(560) >= 60)
    assert np.isfinite(only_constant.class_residuals).all()


@both_schemes
def test_a_feature_weight_is_as_good_as_that_many_copies(scheme):
    copies = np.arange(60) % 3
    weighted = shared("omp", sparsity=2, scheme=scheme).fit(TRAIN, LABELS)
    repeated = shared("omp", sparsity=2, scheme=scheme).fit(TRAIN.repeat(copies, axis=1), LABELS)
    repeated.scale_ = weighted.scale_
    signals = np.where(copies, DIRTY, np.nan)
    np.testing.assert_allclose(
        weighted.class_residuals(signals, feature_weight=copies),
        repeated.class_residuals(DIRTY.repeat(copies, axis=1)),
    )
    assert not weighted.explain(signals[0], feature_weight=copies).weights[copies == 0].any()


@both_schemes
@pytest.mark.parametrize("rows", [[0, 1, 2], [0, 1, 2, 3], [0, 1, 2] * 2, [0], [0, 3]], ids=str)
def test_tiny_classes_duplicates_and_a_single_class(scheme, rows):
    model = shared(scheme=scheme).fit(TRAIN[rows], LABELS[rows])
    assert 0.1 < model.scale_ < 3
    assert np.array_equal(model.predict(TRAIN[rows] + 0.01), LABELS[rows])


@both_schemes
@pytest.mark.parametrize("X", [np.zeros((6, 4)), np.ones((6, 4)), np.eye(6), TRAIN[:6, :1]])
def test_blank_and_degenerate_sets_give_finite_scores(scheme, X):
    model = shared(scheme=scheme).fit(X, LABELS[:6])
    scores = model.class_residuals(np.vstack([X, 0 * X[0]]))
    assert np.all(np.isfinite(scores) & (scores >= 0))


def test_validation_is_bounded_and_never_codes_a_sample_with_itself(monkeypatch):
    limits = {"CLASSES": 4, "SAMPLES": 24, "FEATURES": 16, "RESIDUALS": 4 * 16 * 10}
    for name, limit in limits.items():
        monkeypatch.setattr(shared_scale, f"_MOST_{name}", limit)
    encode, calls = SparseRepresentationClassifier._encode, []

    def spy(atoms, signals, **options):
        calls.append((*atoms.shape, len(signals)))
        assert np.all(signals @ atoms < 0.999 * np.linalg.norm(signals, axis=1)[:, None])
        return encode(atoms, signals, **options)

    monkeypatch.setattr(SparseRepresentationClassifier, "_encode", staticmethod(spy))
    X = np.random.default_rng(0).normal(size=(900, 50))
    model = shared("omp", scheme="joint").fit(X, np.arange(900) % 30)
    assert calls == [(16, 22, 2)] * 5
    assert model.components_.shape == X.shape


def test_a_scale_is_tightened_only_while_that_costs_little():
    def chosen(*wrong):
        return shared_scale.chosen_multiple([np.arange(1000) >= np.array(wrong)[:, None]])

    assert chosen(0, 0, 0, 0) == 0.6
    assert chosen(30, 24, 20, 21) == 0.85
    assert chosen(22, 60, 30, 20) == 1.7


def test_fit_reports_progress_and_can_be_cancelled():
    shares = []
    shared().fit(TRAIN, LABELS, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1
    model = shared()
    with pytest.raises(ZeroDivisionError):
        model.fit(TRAIN, LABELS, progress=lambda share: 1 / 0)
    with pytest.raises(NotFittedError):
        model.predict(TEST)


def test_a_pickle_keeps_the_scale_and_another_score_drops_it():
    model = shared().fit(TRAIN, LABELS)
    restored = pickle.loads(pickle.dumps(model))
    assert np.array_equal(restored.class_residuals(DIRTY), model.class_residuals(DIRTY))
    model.set_params(class_score=None).fit(TRAIN, LABELS)
    assert (model.scale_, model.explain(DIRTY[0]).scale) == (None, None)
