"""Simulated channels of the kinds that loggers record."""

import numpy as np
import pandas as pd


def noise(sigma, n, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, n)


def thermometer(n=600, seed=0):
    drift = np.cumsum(noise(0.05, n, seed + 100))
    return 12 + 5 * np.sin(2 * np.pi * np.arange(n) / 144) + drift + noise(0.1, n, seed)


def rain(n=600, seed=0):
    rng, x = np.random.default_rng(seed), np.zeros(n)
    for start in rng.choice(np.arange(5, n - 10, 10), 14, replace=False):
        length = rng.integers(1, 6)
        x[start : start + length] = rng.gamma(1.2, 2, length).round(1) + 0.1
    return x


def sunlight(days=8, per_day=96, seed=0):
    rng = np.random.default_rng(seed)
    height = np.sin(2 * np.pi * (np.arange(days * per_day) / per_day - 0.25)).clip(0)
    clear = np.repeat(rng.uniform(0.8, 1, days), per_day)
    return (900 * height * clear * rng.normal(1, 0.01, len(height))).round(1)


def bearing(n=1500, seed=0):
    return (40 * np.sin(np.arange(n) / 37) + noise(6, n, seed)).round() % 360


def pump(n=3000, seed=0):
    """On for 5 to 30 samples at a time, at no regular moments."""
    rng = np.random.default_rng(seed)
    spells = np.column_stack([rng.integers(40, 200, n), rng.integers(5, 30, n)]).ravel()
    return 0.3 + 8 * (np.searchsorted(np.cumsum(spells), np.arange(n)) % 2) + noise(0.05, n, seed)


def calendar(n=600, step="10min", start="2024-03-31 14:00"):
    times = pd.date_range(start, periods=n, freq=step)
    return pd.DataFrame({p: getattr(times, p) for p in ("year", "month", "day", "hour", "minute")})
