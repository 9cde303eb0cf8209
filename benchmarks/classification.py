"""The classifier on faces and digits: ``python -m benchmarks.classification CroppedYale.zip``.

Extended Yale B is yours to obtain. Without it, only the digits are run.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.svm import SVC

from benchmarks.timing import table
from robomp_lab.data.corruptions import corrupt_each
from robomp_lab.data.datasets import load_digits, load_fea_gnd, load_yale_b
from robomp_lab.estimators import SparseRepresentationClassifier as Classifier

LAST_TUNED_ON = 20  # the shared scale was designed on the test images of the people up to this one
METHODS = {
    "`omp`": Classifier("omp"),
    "`cmp`, the default": Classifier(),
    '`cmp`, `class_score="shared_scale"`': Classifier(class_score="shared_scale"),
    "`tukey`": Classifier("tukey"),
    '`tukey`, `class_score="absolute"`': Classifier("tukey", class_score="absolute"),
    "`cauchymp`": Classifier("cauchymp"),
}
PEERS = {
    "LDA": make_pipeline(Normalizer(), LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)),
    "ridge": make_pipeline(Normalizer(), RidgeClassifier(alpha=0.01)),
    "SVC": make_pipeline(Normalizer(), SVC(C=10)),
    "1-NN": make_pipeline(Normalizer(), KNeighborsClassifier(1, p=1)),
    "extra trees": ExtraTreesClassifier(random_state=0),
}


def band(images, top, bottom, shade):
    """Fill the rows between two shares of the height with one shade."""
    covered, height = images.copy(), images.shape[1]
    covered[:, round(top * height) : round(bottom * height)] = shade
    return covered


def corrupted(images, kind, rate, seed=1):
    """Return the images after `corrupt_each`."""
    return corrupt_each(images, kind, rate, seed=seed).image


def knitted(images):
    """Cover the lower third with dark, uneven values."""
    noise = np.random.default_rng(1).integers(0, 50, images.shape)
    return np.where(band(np.zeros(images.shape, bool), 2 / 3, 1, True), noise, images)


OCCLUSIONS = {
    "clean": np.asarray,
    "black scarf": partial(band, top=2 / 3, bottom=1, shade=0),
    "dark, uneven scarf": knitted,
    "white scarf": partial(band, top=2 / 3, bottom=1, shade=255),
    "sunglasses": partial(band, top=1 / 6, bottom=5 / 12, shade=0),
    "30% block of a picture": partial(corrupted, kind="picture_block", rate=0.3),
    **{
        f"{rate:.0%} random pixels": partial(corrupted, kind="random_pixels", rate=rate)
        for rate in (0.2, 0.4, 0.7)
    },
}


def accuracy(model, images, labels):
    """Score a fitted model on a stack of images."""
    return model.score(images.reshape(len(images), -1).astype(float), labels)


def compare(name, splits, **settings):
    """Yield a row for each test of `splits`, which are pairs of a training set and its tests."""
    ours = {
        "default": Classifier(**settings),
        "shared": Classifier(class_score="shared_scale", **settings),
    }
    found, scales, seconds = {}, [], []
    for train, tests in splits:
        for key, model in (ours | PEERS).items():
            start = time.process_time()
            fitted = clone(model).fit(train.X, train.labels)
            if key == "shared":
                scales.append(fitted.scale_)
                seconds.append(time.process_time() - start)
            for case, test in tests.items():
                found.setdefault(case, {}).setdefault(key, []).append(accuracy(fitted, *test))
    for case, scores in found.items():
        mean = {key: np.mean(values) for key, values in scores.items()}
        peer = max(PEERS, key=mean.get)
        yield (
            f"{name}, {case}",
            f"{mean['default']:.3f}",
            f"{mean['shared']:.3f}",
            f"{np.subtract(scores['shared'], scores['default']).min():+.3f}",
            f"{mean[peer]:.3f} ({peer})",
            f"{np.median(scales):.2f}",
            f"{np.median(seconds):.1f} s",
        )


def occluded(test, *names):
    """Return the images and labels of a test set under each of these occlusions."""
    return {name: (OCCLUSIONS[name](test.images), test.labels) for name in names}


def harshly_lit(faces):
    """Return the images and labels of the two subsets with the deepest shadows."""
    subsets = {f"clean subset {number}": faces.lit_by(number) for number in (4, 5)}
    return {name: (subset.images, subset.labels) for name, subset in subsets.items()}


def yale_rows(faces):
    """Train on subsets 1 and 2 of everybody, and test on the people who were not tuned on."""
    large, small = faces.downsampled(8), faces.downsampled(16)
    train, others = large.lit_by(1, 2), large.take(large.labels > LAST_TUNED_ON)
    usual = ("clean", "black scarf", "40% random pixels")
    everybody = occluded(large.lit_by(3), *usual) | harshly_lit(large)
    tests = {f"{name}, all people": test for name, test in everybody.items()}
    tests |= occluded(others.lit_by(3), *(name for name in OCCLUSIONS if "20%" not in name))
    yield from compare("24x21", [(train, tests | harshly_lit(others))])
    tests = occluded(others.lit_by(3), *usual)
    yield from compare("24x21, joint", [(train, tests)], scheme="joint")
    yield from compare("24x21, two images each", [(train.split(0.1, seed=1)[0], tests)])
    others = small.take(small.labels > LAST_TUNED_ON)
    tests = occluded(others.lit_by(3), *usual) | harshly_lit(others)
    yield from compare("12x11", [(small.lit_by(1, 2), tests)])


def shared_scale_rows(faces, stored):
    """Yield the rows of every data set that there is."""
    if faces is not None:
        yield from yale_rows(faces)
    if stored is not None:
        train, test = stored.split(seed=1)
        test = test.take(np.arange(0, len(test), 4))
        tests = occluded(test, "clean", "black scarf", "40% random pixels")
        yield from compare("32x32", [(train, tests)])
    halves = (load_digits().split(seed=seed) for seed in range(1, 11))
    splits = [(train, occluded(test, "clean", "20% random pixels")) for train, test in halves]
    yield from compare("Digits", splits)


def method_row(name, faces):
    """Score one of `METHODS` on the digits, and on Loza's protocol over ten seeds."""
    train, test = load_digits().split()
    scores = [clone(METHODS[name]).fit(train.X, train.labels).score(test.X, test.labels)]
    if faces is not None:
        train, test = (faces.lit_by(*subsets).downsampled(16) for subsets in ((1, 2), (3,)))
        model = clone(METHODS[name]).fit(train.X, train.labels)
        for kind, rate in (("salt_pepper_block", 0.3), ("random_pixels", 0.4)):
            draws = (corrupted(test.images, kind, rate, seed) for seed in range(10))
            scores.append(np.mean([accuracy(model, images, test.labels) for images in draws]))
    return name, *(f"{score:.3f}" for score in scores)


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yale", nargs="?", type=Path, help="CroppedYale.zip, or its folder")
    parser.add_argument("--mat", type=Path, help="YaleB_32x32.mat")
    parser.add_argument("--only", choices=("methods", "shared_scale"), help="print one table")
    args = parser.parse_args()
    faces = load_yale_b(args.yale, subsets=(1, 2, 3, 4, 5)) if args.yale else None
    stored = load_fea_gnd(args.mat) if args.mat else None
    if args.only != "shared_scale":
        yale = ("Yale B, 30% block", "Yale B, 40% random pixels") if args.yale else ()
        table(("`method`", "Clean digits", *yale), (method_row(name, faces) for name in METHODS))
    if args.only != "methods":
        ours = ("Default", "`shared_scale`", "Least gain")
        heading = ("Test images", *ours, "Best of scikit-learn", "`scale_`", "`fit`")
        table(heading, shared_scale_rows(faces, stored))


if __name__ == "__main__":
    main()
