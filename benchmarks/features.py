"""Whether `auto` keeps a signal's own features: ``python -m benchmarks.features``.

Each score is a mean signal-to-noise ratio in dB. Spikes have 4 to 8 deviations of the signal. The
options add real recordings, which the project does not hold.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pywt
from matplotlib import cbook
from sklearn.datasets import load_digits

import robomp_lab as rl
from benchmarks.repairing import read, snr
from benchmarks.timing import table
from robomp_lab.data import dictionaries, operators
from robomp_lab.data.photos import load_photo


def spiked(x, share, rng, signs=(-1, 1)):
    """Return `x` with spikes on a share of its samples."""
    y, count = x.copy(), round(share * len(x))
    heights = rng.uniform(4, 8, count) * rng.choice(signs, count)
    y[rng.choice(len(x), count, replace=False)] += heights * x.std()
    return y


def window(x, m, rng):
    """Return `m` samples of `x` that are not silent."""
    while (part := x[(start := rng.integers(len(x) - m + 1)) : start + m]).std() < 0.3 * x.std():
        pass
    return 1.0 * part


def in_wavelets(x, m, name, n, sparsity):
    """Draw windows of `x` with 3% spikes, for its `n` coarsest wavelets."""
    D = operators.wavelet(m, name=name) @ np.eye(m, n)

    def draw(rng):
        clean = window(x, m, rng)
        return D, clean, spiked(clean, 0.03, rng), sparsity, False

    return draw


def lorentzians(rng):
    """Draw eight peaks of half-width 4 that lie between the 240 shifts, with 5% spikes."""
    t = np.arange(240)
    D, peaks = (1 / (1 + ((t[:, None] - at) / 4) ** 2) for at in (t, rng.uniform(10, 230, 8)))
    clean = peaks @ rng.uniform(0.5, 2, 8)
    return D, clean, spiked(clean, 0.05, rng) + rng.normal(0, 0.02, 240), 16, False


def events(shape, n, count, share, rng):
    """Draw `count` copies of a shape in `n` samples, with 5% noise and a share of spikes."""
    D, code = operators.convolution(shape, n), np.zeros(n)
    heights = rng.uniform(0.5, 2, count) * rng.choice([-1, 1], count)
    code[rng.choice(n - len(shape), count, replace=False)] = heights
    clean = D @ code
    return D, clean, spiked(clean, share, rng) + rng.normal(0, clean.std() / 20, n), count, False


def digit(digits, rng):
    """Draw a digit with a tenth of its pixels white, to be mixed from 500 others."""
    clean = digits[rng.integers(1000, len(digits))]
    return digits[:500].T, clean, np.where(rng.random(64) < 0.1, 16, clean), 8, True


def patch(photo, rng):
    """Draw a textured patch with 5% spikes, for overcomplete cosines."""
    clean = np.zeros(64)
    while clean.std() < 15:
        row, column = rng.integers(min(photo.shape) - 8, size=2)
        clean = 1.0 * photo[row : row + 8, column : column + 8].ravel()
    return dictionaries.dct2(), clean, spiked(clean, 0.05, rng) + rng.normal(0, 3, 64), 6, False


def raman(spectra, rng):
    """Draw 400 samples of a spectrum with 2% cosmic rays, for the guide's peaks."""
    clean = window(spectra[rng.integers(len(spectra))], 400, rng)
    return dictionaries.peaks(400, [15, 40]), clean, spiked(clean, 0.02, rng, [1]), 16, True


def cases(ecg, earthquake, spectra):
    """Yield each case's name, how it is drawn, and how often."""
    if ecg is not None:
        yield "MIT-BIH ECG, 128 sym8 wavelets", in_wavelets(ecg, 512, "sym8", 128, 50), 20
    yield "8 Lorentzians", lorentzians, 20
    t = np.arange(40)
    yield "6 damped pulses", partial(events, np.exp(-t / 10) * np.sin(0.8 * t), 800, 6, 0.01), 20
    yield "A digit from 500 others", partial(digit, load_digits().data), 200
    if earthquake is not None:
        yield "20 earthquakes, 20,000 shifts", partial(events, earthquake, 20_000, 20, 0.005), 5
    if spectra:
        yield "Raman spectra", partial(raman, spectra), 40
    membrane = np.fromfile(cbook.get_sample_data("membrane.dat", asfileobj=False), np.float32)
    coins = load_photo("coins")
    yield "Membrane potential, db3", in_wavelets(membrane, 512, "db3", 128, 40), 20
    yield "Rows of coins, Haar", in_wavelets(coins.ravel(), 256, "haar", 64, 20), 20
    yield "El Niño, db4", in_wavelets(pywt.data.nino()[1], 256, "db4", 128, 40), 20
    yield "Patches of coins, cosines", partial(patch, coins), 200


def scores(D, clean, y, sparsity, positive):
    """Score `huber`, and `auto` told the sparsity and not told."""
    runs = ("huber", sparsity), ("auto", sparsity), ("auto", None)
    return [snr(clean, D @ rl.solve(D, y, *run, positive=positive).coef) for run in runs]


def band_losses(spectra):
    """Return the share of each spectrum's tallest band that the guide's recipe leaves out."""
    D = dictionaries.peaks(400, [15, 40])
    for spectrum in spectra:
        start = np.clip(spectrum.argmax() - 200, 0, len(spectrum) - 400)
        clean = spectrum[start : start + 400]
        yield rl.solve(D, clean, positive=True).residual[clean.argmax()] / clean.max()


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ecg", type=Path, help="a CSV file, with the signal last")
    parser.add_argument("--earthquake", type=Path, help="ObsPy's example.npz")
    parser.add_argument("--raman", type=Path, help="RamanBioLib's raman_spectra_db.csv")
    given = parser.parse_args()
    ecg = given.ecg and read([given.ecg])[given.ecg.name]
    earthquake = given.earthquake and np.load(given.earthquake)["EHZ"][470:570]
    if earthquake is not None:
        earthquake = (earthquake - earthquake.mean()) * np.hanning(100)
    spectra = given.raman and [np.array(json.loads(s)) for s in pd.read_csv(given.raman).intensity]

    def row(name, draw, runs):
        means = np.mean([scores(*draw(np.random.default_rng(seed))) for seed in range(runs)], 0)
        return name, *(f"{mean:.1f}" for mean in means)

    heading = "case", "`huber`, told K", "`auto`, told K", "`auto`, choosing K"
    table(heading, (row(*case) for case in cases(ecg, earthquake, spectra)))
    if spectra:
        losses = np.array(list(band_losses(spectra)))
        print(f"\nOf the tallest band, a median of {np.median(losses):.1%} is lost,", end=" ")
        print(f"and over a quarter in {np.sum(losses > 0.25)} of {len(losses)} spectra.")


if __name__ == "__main__":
    main()
