"""What users pickle, and what they do with it afterwards.

``python -m tests.released.pickles COMMIT FILE`` has that commit's code write a file of samples: a
zip archive with a pickle of each object, and a record of its attributes and its uses.
"""

import dataclasses
import hashlib
import io
import json
import os
import pickle
import subprocess
import sys
import tempfile
import wave
import zipfile
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone

import robomp_lab as rl
from robomp_lab import estimators, experiments, imaging
from robomp_lab.data import corruptions, datasets, files, noise, operators, problems

# RandomState's stream is frozen, so every version of NumPy draws the same problem.
_rng = np.random.RandomState(0)
D = _rng.normal(size=(40, 8))
y = 4 * D[:, 1] - 3 * D[:, 5] + 0.01 * _rng.normal(size=40)
y[:3] += 30
Y = np.array([y, -2 * y])
LABELS = np.repeat(["ash", "birch", "cedar"], 3)
FACES = np.repeat(_rng.normal(size=(3, 24)), 3, axis=0) + 0.1 * _rng.normal(size=(9, 24))
PROBES = FACES[::3] + 0.1 * _rng.normal(size=(3, 24))
IMAGE = np.round(100 + 5 * np.arange(16) + 3 * _rng.normal(size=(16, 16))).astype(np.uint8)
TABLE = b"time,left,right\n0,5.5,2.5\n1,3.5,\n2,8.5,1.5\n3,1.5,4.5\n"
WAVE = np.round(50 * np.sin(np.arange(200) / 9) + _rng.normal(size=200), 1)
WAVE[70] = 400
LOG = "time (s),level\n" + "".join(f"{time},{level}\n" for time, level in enumerate(WAVE))


def wav(samples):
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())
    return stream.getvalue()


def training_data(estimator):
    if isinstance(estimator, estimators.SparseRepresentationClassifier):
        return FACES, LABELS
    return (Y,) if isinstance(estimator, estimators.RobustSparseCoder) else (D, y + 7)


def fitted_estimators():
    tuned = rl.get_method("tukey", c=3.5)
    classifier = estimators.SparseRepresentationClassifier
    made = {
        "RobustOMP": estimators.RobustOMP(n_nonzero_coefs=2),
        "RobustOMP-tuned": estimators.RobustOMP(n_nonzero_coefs=2, method=tuned),
        "RobustOMPCV": estimators.RobustOMPCV(max_iter=2, cv=3),
        "RobustOMPCV-tuned": estimators.RobustOMPCV(max_iter=2, cv=3, method=tuned),
        "RobustSparseCoder": estimators.RobustSparseCoder(D.T, sparsity=2),
        "RobustSparseCoder-tuned": estimators.RobustSparseCoder(D.T, method=tuned, sparsity=2),
        "classifier": classifier(sparsity=2),
        "classifier-tuned": classifier(tuned, 2),
        "classifier-joint": classifier("inok", 2, "joint"),
        "RobustOMP-positive": estimators.RobustOMP(n_nonzero_coefs=2, positive=True),
        "classifier-shared": classifier(sparsity=2, class_score="shared_scale"),
    }
    return {name: estimator.fit(*training_data(estimator)) for name, estimator in made.items()}


def samples():
    """Return the objects by name. Between them the methods have every loss, scale and search."""
    models = fitted_estimators()
    step = list(rl.trace(D, y, "tukey", 2))[-1]
    stack = noise.Gaussian(0.01) + noise.Outliers(0.1, seed=3)
    recipe = problems.Synthetic(20, 10, 2, coefficients="uniform")
    contenders = ["omp", experiments.Contender("tukey", budget=2)]
    sweep = experiments.Sweep(recipe, stack, methods=contenders, vary={"rate": [0, 0.1]}, trials=2)
    table = files.Upload("table.csv", TABLE)
    return {
        **models,
        "RobustOMP-unfitted": estimators.RobustOMP(tol=0.5, method="huber"),
        **{f"Method-{method.name}": method for method in rl.methods()},
        "Method-tuned": rl.get_method("inok", p=1.2),
        "Fit": rl.solve(D, y),
        "Fit-complex": rl.solve(D * (1 + 2j), y * 1j, "cauchymp", 2),
        "Step": step,
        "Iterate": step.iterates[0],
        "Codes": rl.encode(D, Y, "tukey", 2),
        "Explanation": models["classifier"].explain(PROBES[0]),
        "Denoised": rl.denoise(IMAGE, "omp", sigma=3, dictionary=np.eye(4)),
        "Learned": imaging.ksvd(D, 4, sparsity=1, n_iter=2),
        **{f"Noise-{name}": kind(seed=5) for name, kind in noise.KINDS.items()},
        "Noise-stack": stack,
        "Noisy": stack.apply(y),
        "Synthetic": recipe,
        "Problem": recipe.draw(stack, seed=1),
        "Corrupted": corruptions.corrupt(IMAGE, "salt_pepper", 0.2),
        "ImageSet": datasets.load_digits().take(np.arange(4)),
        "Sweep": sweep,
        "Results": experiments.run(sweep, n_jobs=1),
        "Upload": table,
        "Signals": files.read_signals(table),
        "Dictionary": files.read_dictionary(files.Upload("atoms.csv", b"a,b\n5.5,2\n3,9\n8,1\n")),
        "Picture": files.read_image(files.Upload("grey.pgm", b"P5 16 16 255\n" + IMAGE.tobytes())),
        "LabelledImages": files.LabelledImages(IMAGE.reshape(4, 8, 8), LABELS[:4], tuple("abcd")),
        "Fit-operator": rl.solve(operators.cosine(40), y, "tukey", 2),
        "Denoised-best": rl.denoise(IMAGE, sigma=3, quality="best"),
        "Repaired": rl.repair(WAVE),
        "Repaired-channels": rl.repair(np.column_stack([WAVE, np.nan * WAVE])),
        "Recording": files.read_recording(files.Upload("log.csv", LOG.encode())),
        "Recording-sound": files.read_recording(files.Upload("wave.wav", wav(WAVE))),
    }


def attributes(item):
    """Return the names of the public state of an object."""
    if dataclasses.is_dataclass(item):
        names = [field.name for field in dataclasses.fields(item)]
    else:
        names = getattr(item, "_fields", None) or vars(item)
    return [name for name in names if name[0] != "_"]


def record(value):
    """Return a value as JSON, in which an object is a mapping of its attributes."""
    if sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        return record(value.tolist())
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.dtype):
        return str(value)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, dict):
        return {str(key): record(item) for key, item in value.items()}
    if type(value).__module__.startswith("robomp_lab"):
        return {name: record(getattr(value, name)) for name in attributes(value)}
    return [record(item) for item in value] if isinstance(value, tuple | list) else value


def predictions(model):
    if isinstance(model, estimators.SparseRepresentationClassifier):
        return [model.predict(PROBES), model.class_residuals(PROBES), model.explain(PROBES[1]).coef]
    if isinstance(model, estimators.RobustSparseCoder):
        return [model.inverse_transform(model.transform(Y)), model.get_feature_names_out()]
    return [model.predict(D[:5]), model.score(D, y + 7)]


def uses(item):
    """Do with a loaded object what its owner would, and return what came out."""
    if isinstance(item, BaseEstimator):
        found = {"loaded": predictions(item)} if hasattr(item, "n_features_in_") else {}
        found["cloned"] = predictions(clone(item).fit(*training_data(item)))
        return found | {"refitted": predictions(item.fit(*training_data(item)))}
    if isinstance(item, rl.Method):
        clean = 4 * D[:, 1] - 3 * D[:, 5]
        return [rl.solve(D, clean, item, 2).coef, item.loss.weight(np.array([0.5, 2.0, 9.0]))]
    if isinstance(item, noise.Noise):
        return item.apply(y)
    if isinstance(item, problems.Synthetic):
        return item.draw(seed=2).y
    if isinstance(item, experiments.Sweep):
        item = experiments.run(item, n_jobs=1)
    if isinstance(item, experiments.Results):
        return [item.fraction, item.table("found")["mean"].to_numpy()]
    if isinstance(item, imaging.Denoised):
        return [item.to_dtype(), str(item.to_dtype().dtype)]
    if isinstance(item, files.Recording):
        return hashlib.sha256(item.to_bytes(item.values[::-1])).hexdigest()
    names = ("X", "hidden", "marked", "missing", "support")
    return {name: getattr(item, name) for name in names if hasattr(type(item), name)}


def write(path):
    expected = {}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, item in samples().items():
            archive.writestr(f"{name}.pickle", pickle.dumps(item))
            expected[name] = {"attributes": record(item), "uses": record(uses(item))}
        archive.writestr("expected.json", json.dumps(expected))


def main(commit, path):
    from tests.released.history import export

    with tempfile.TemporaryDirectory() as folder:
        tree = export(commit, Path(folder))
        command = [sys.executable, "-P", __file__, Path(path).resolve()]
        subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": folder}, check=True)


if __name__ == "__main__" and __spec__:
    main(*sys.argv[1:])
elif __name__ == "__main__":  # as `main` starts it, with the release as the package
    assert Path(rl.__file__).resolve().is_relative_to(Path.cwd().resolve()), rl.__file__
    write(sys.argv[1])
