import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.spatial import ConvexHull
from sklearn.preprocessing import normalize

import robomp_lab as rl
from robomp_lab.data.datasets import simulated_faces
from robomp_lab.estimators import class_circumradius, class_coherence


def test_values_known_from_geometry():
    angles = np.radians([0, 60, 120])
    hexagon = np.column_stack([np.cos(angles), np.sin(angles)])
    assert class_circumradius(hexagon, [0, 0, 0]) == pytest.approx([2 / np.sqrt(3)])
    assert class_circumradius(3 * np.eye(5), list("aaaab")) == pytest.approx([2, 1])
    assert class_coherence(np.eye(5), list("aaaab")) == pytest.approx([0, 0])
    assert class_coherence(hexagon[:2], [0, 1]) == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("count", "rank"), [(4, 4), (9, 3), (12, 5), (40, 2)])
def test_circumradius_is_one_over_the_inradius_of_the_hull(count, rank):
    rng = np.random.default_rng(count)
    X, weight = rng.normal(size=(count, rank)), rng.uniform(0.2, 1, rank)
    X = np.vstack([X, X[:1]])  # a repeated sample changes nothing
    points = normalize(X) * np.sqrt(weight)
    inradius = -ConvexHull(np.vstack([points, -points])).equations[:, -1].max()
    radius = class_circumradius(X, np.zeros(len(X)), feature_weight=weight)
    assert radius == pytest.approx([1 / inradius])


def test_coherence_is_the_cosine_of_the_smallest_angle():
    X, y = np.random.default_rng(0).normal(size=(9, 12)), np.repeat([0, 1, 2], 3)
    nearest = min(subspace_angles(X[:3].T, other[:, None])[0] for other in X[3:])
    assert class_coherence(X, y)[0] == pytest.approx(np.cos(nearest))


def test_weighted_omp_stays_in_the_class_when_the_condition_holds():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(12, 400)), np.repeat(np.arange(4), 3)
    weight = rng.uniform(0.5, 1, 400) * (np.arange(400) >= 80)
    radii = class_circumradius(X, y, feature_weight=weight)
    assert np.all(class_coherence(X, y, feature_weight=weight) * radii < 1)
    for label in np.repeat(np.arange(4), 5):
        signal = rng.normal(size=3) @ X[y == label]
        signal[:80] = 1e3
        fit = rl.solve(X.T, signal, method="omp", sparsity=3, sample_weight=weight)
        assert set(y[fit.support]) == {label}


def test_faces_are_too_alike_to_meet_the_condition():
    faces = simulated_faces(3).lit_by(1)
    assert np.all(
        class_coherence(faces.X, faces.labels) * class_circumradius(faces.X, faces.labels) > 1
    )


def test_the_size_limit_is_stated():
    with pytest.raises(ValueError, match=r"Class 'a' has 24 samples of rank 24.*23 independent"):
        class_circumradius(np.eye(24), ["a"] * 24)


def test_bad_weights_are_named():
    with pytest.raises(ValueError, match=r"feature_weight has shape \(2,\)"):
        class_coherence(np.eye(3), [0, 1, 1], feature_weight=[1, 1])
