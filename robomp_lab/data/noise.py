"""Noises as small frozen objects: ``(Gaussian(0.05) + Outliers(0.1)).apply(y)``.

A noise's random draw depends on its seed and not on its level or rate, so moving either changes
the picture smoothly, and the entries corrupted at one rate are among those of any higher rate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from robomp_lab.core.checks import choice, number, whole

__all__ = [
    "KINDS",
    "BitErrors",
    "ChiSquared",
    "Exponential",
    "Gaussian",
    "GaussianSNR",
    "Impulses",
    "Laplacian",
    "Missing",
    "Noise",
    "Noisy",
    "Outliers",
    "Stack",
    "Student",
    "from_dict",
]


class Noisy(NamedTuple):
    """A noisy signal `y`, and the mask `corrupted` (m,) of the entries hit by gross errors.

    Noise that touches every entry alike, such as `Gaussian`, marks none.
    """

    y: np.ndarray
    corrupted: np.ndarray


class Parameter(NamedTuple):
    """A setting of a noise, with a range worth putting on a slider (in decades if `log`)."""

    name: str
    label: str
    default: float
    low: float
    high: float
    step: float
    log: bool


def _setting(default: float, label: str, slider: tuple, limits: tuple = (0,)) -> Any:
    """Declare a field with its slider (low, high, step, log) and the limits that are enforced."""
    return field(default=default, metadata={"label": label, "slider": slider, "limits": limits})


def _level(default: float, label: str) -> Any:
    return _setting(default, label, (0.0, 2.0, 0.01, False))


def _decibels(default: float, low: float, high: float) -> Any:
    return _setting(default, "SNR (dB)", (low, high, 1.0, False), (-300, 300))


def _freedom(default: float) -> Any:
    return _setting(default, "Degrees of freedom", (1.0, 10.0, 0.5, False), (0.1, 1e6))


@dataclass(frozen=True, repr=False)
class Noise:
    """Base of every noise. Add noises to stack them; the right-hand one is applied last.

    Attributes
    ----------
    kind, label : str
        The key in `KINDS`, and a name for people.
    seed : int
        Selects the draw; keyword only.
    """

    kind: ClassVar[str]
    label: ClassVar[str]
    seed: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))
        for f in fields(self):
            value = getattr(self, f.name)
            if "limits" in f.metadata and not (value is None and f.default is None):
                object.__setattr__(self, f.name, number(f.name, value, *f.metadata["limits"]))

    @classmethod
    def parameters(cls) -> tuple[Parameter, ...]:
        """Describe the settings of this kind that belong on sliders."""
        return tuple(
            Parameter(f.name, f.metadata["label"], getattr(cls, f.name), *f.metadata["slider"])
            for f in fields(cls)
            if "slider" in f.metadata
        )

    @property
    def layers(self) -> tuple["Noise", ...]:
        """The single noises that make up this one, in the order they are applied."""
        return (self,)

    def with_seed(self, seed: int) -> Self:
        """Return the same noise with another draw."""
        return replace(self, seed=seed)

    def apply(self, y: ArrayLike, *, trial: int = 0) -> Noisy:
        """Add the noise to a copy of a signal.

        Parameters
        ----------
        y : array_like of shape (m,), real or complex, or (m, 4) for quaternions
            Levels hold for each real component, and a gross error hits a whole entry.
        trial : int
            Selects one of the independent draws that belong to this noise's seed.

        Returns
        -------
        Noisy
            The signal, in the shape of `y`, and the mask of corrupted entries.
        """
        signal, trial = _as_signal(y), whole("trial", trial, 0)
        parts = signal.view(float).reshape(len(signal), -1)  # writes go through to `signal`
        spread = _spread(parts)
        corrupted = np.zeros(len(signal), dtype=bool)
        depth = [0, 0]
        for layer in self.layers:
            # Gross errors have streams of their own, so they stay put when a background is added.
            gross = int(isinstance(layer, _Gross))
            key = np.random.SeedSequence(layer.seed, spawn_key=(trial, gross, depth[gross]))
            corrupted[layer._corrupt(parts, spread, np.random.default_rng(key))] = True
            depth[gross] += 1
        return Noisy(signal, corrupted)

    def to_dict(self) -> dict[str, Any]:
        """Return the noise as plain values, fit for JSON; `from_dict` reads them back."""
        return {"kind": self.kind, **self._settings()}

    def _settings(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "seed"}
        values["seed"] = self.seed or None
        return {name: value for name, value in values.items() if value is not None}

    def _corrupt(self, parts: np.ndarray, spread: float, rng: Generator) -> np.ndarray:
        """Change `parts` (m, components) in place and return the rows hit by gross errors."""
        parts += self._draw(parts.shape, spread, rng)
        return np.empty(0, dtype=int)

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        raise NotImplementedError

    def __add__(self, other: "Noise") -> "Stack":
        return Stack((self, other)) if isinstance(other, Noise) else NotImplemented

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({settings})"


@dataclass(frozen=True, repr=False)
class Gaussian(Noise):
    """Gaussian noise of standard deviation `sigma` on every entry."""

    kind, label = "gaussian", "Gaussian"
    sigma: float = _level(0.05, "Sigma")

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return self.sigma * rng.standard_normal(shape)


@dataclass(frozen=True, repr=False)
class GaussianSNR(Noise):
    """Gaussian noise of variance ``var(y) / 10 ** (snr / 10)`` on every entry."""

    kind, label = "gaussian-snr", "Gaussian, by SNR"
    snr: float = _decibels(20.0, -10.0, 60.0)

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return spread * 10 ** (-self.snr / 20) * rng.standard_normal(shape)


@dataclass(frozen=True, repr=False)
class Laplacian(Noise):
    """Laplacian noise of standard deviation `sigma` on every entry."""

    kind, label = "laplacian", "Laplacian"
    sigma: float = _level(0.05, "Sigma")

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return self.sigma * rng.laplace(scale=math.sqrt(0.5), size=shape)


@dataclass(frozen=True, repr=False)
class Student(Noise):
    """Student's t with `dof` degrees of freedom, times `scale`, on every entry."""

    kind, label = "student", "Student's t"
    scale: float = _level(0.05, "Scale")
    dof: float = _freedom(2.0)

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        from scipy.special import stdtrit

        # By the inverse CDF, so that the draw moves smoothly with dof.
        return self.scale * stdtrit(self.dof, rng.uniform(1e-16, 1, shape))


@dataclass(frozen=True, repr=False)
class ChiSquared(Noise):
    """Chi-squared with `dof` degrees of freedom, times `scale`, on every entry; not centred."""

    kind, label = "chi-squared", "Chi-squared"
    scale: float = _level(0.05, "Scale")
    dof: float = _freedom(1.0)

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        from scipy.special import gammaincinv

        return self.scale * 2 * gammaincinv(self.dof / 2, rng.random(shape))


@dataclass(frozen=True, repr=False)
class Exponential(Noise):
    """Exponential noise of mean `scale` on every entry; not centred."""

    kind, label = "exponential", "Exponential"
    scale: float = _level(0.05, "Mean")

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return self.scale * rng.standard_exponential(shape)


@dataclass(frozen=True, repr=False)
class _Gross(Noise):
    """Errors on ``round(rate * m)`` entries, which leave the others intact."""

    replaces: ClassVar[bool] = False
    rate: float = _setting(0.1, "Rate", (0.0, 0.6, 0.01, False), (0, 1))

    def _corrupt(self, parts: np.ndarray, spread: float, rng: Generator) -> np.ndarray:
        hit = rng.permutation(len(parts))[: round(self.rate * len(parts))]
        errors = self._draw(parts.shape, spread, rng)[hit]
        parts[hit] = errors if self.replaces else parts[hit] + errors
        return hit


@dataclass(frozen=True, repr=False)
class Missing(_Gross):
    """A share `rate` of the entries set to zero; the solver is not told which."""

    kind, label, replaces = "missing", "Missing entries", True

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return np.zeros(shape)


@dataclass(frozen=True, repr=False)
class Impulses(_Gross):
    """Gaussian noise of variance ``var(y) / 10 ** (snr / 10)`` on a share `rate` of the entries."""

    kind, label = "impulses", "Impulses"
    snr: float = _decibels(-20.0, -40.0, 10.0)

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return spread * 10 ** (-self.snr / 20) * rng.standard_normal(shape)


@dataclass(frozen=True, repr=False)
class BitErrors(_Gross):
    """A share `rate` of the entries replaced by plus or minus `magnitude`."""

    kind, label, replaces = "bit-errors", "Bit errors", True
    magnitude: float = _setting(1000.0, "Magnitude", (0.1, 10000.0, 0.1, True))

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        return self.magnitude * rng.choice([-1.0, 1.0], shape)


@dataclass(frozen=True, repr=False)
class Outliers(_Gross):
    """Plus or minus ``multiple * sigma`` added to a share `rate` of the entries.

    Without `sigma`, it is the standard deviation of the clean signal.
    """

    kind, label = "outliers", "Outliers"
    multiple: float = _setting(5.0, "Size (sigmas)", (0.0, 50.0, 0.5, False))
    sigma: float | None = field(default=None, metadata={"limits": (0,)})

    def _draw(self, shape: tuple[int, ...], spread: float, rng: Generator) -> np.ndarray:
        sigma = spread if self.sigma is None else self.sigma
        return self.multiple * sigma * rng.choice([-1.0, 1.0], shape)


@dataclass(frozen=True, repr=False)
class Stack(Noise):
    """Several noises, applied in order: what ``a + b`` gives. ``Stack()`` is no noise at all."""

    kind, label = "stack", "Stack"
    noises: tuple[Noise, ...] = ()
    seed: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        noises = tuple(self.noises)
        if not all(isinstance(noise, Noise) for noise in noises):
            raise TypeError(f"a Stack holds noises, got {noises!r}")
        layers = tuple(layer for noise in noises for layer in noise.layers)
        object.__setattr__(self, "noises", layers)
        object.__setattr__(self, "seed", layers[0].seed if layers else 0)

    @property
    def layers(self) -> tuple[Noise, ...]:
        """The single noises that make up this one, in the order they are applied."""
        return self.noises

    def with_seed(self, seed: int) -> Self:
        """Return the same noises, each with another draw."""
        return type(self)(tuple(layer.with_seed(seed) for layer in self.layers))

    def _settings(self) -> dict[str, Any]:
        return {"layers": [layer.to_dict() for layer in self.layers]}

    def __repr__(self) -> str:
        if len(self.layers) > 1:
            return " + ".join(map(repr, self.layers))
        return f"Stack({self.layers or ''})"


#: Every kind of noise by its key. Each has a `label`, a docstring and `parameters()`.
KINDS: dict[str, type[Noise]] = {
    cls.kind: cls
    for cls in (
        *(Gaussian, GaussianSNR, Laplacian, Student, ChiSquared, Exponential),
        *(Missing, Impulses, BitErrors, Outliers),
    )
}


def from_dict(values: Mapping[str, Any]) -> Noise:
    """Rebuild a noise from `Noise.to_dict`, such as ``{"kind": "missing", "rate": 0.2}``."""
    if not isinstance(values, Mapping):
        raise TypeError(f"a noise is described by a mapping with a 'kind', got {values!r}")
    settings = dict(values)
    kind = choice("noise kind", settings.pop("kind", None), [*KINDS, Stack.kind])
    if kind == Stack.kind:
        if set(settings) != {"layers"} or not isinstance(settings["layers"], list):
            raise ValueError(f"a stack of noises holds a list 'layers' and no more, got {values!r}")
        return Stack(tuple(map(from_dict, settings["layers"])))
    for name in settings:
        choice(f"a setting of {kind} noise", name, [f.name for f in fields(KINDS[kind])])
    return KINDS[kind](**settings)


def _as_signal(y: ArrayLike) -> np.ndarray:
    """Copy `y` into a contiguous float or complex array."""
    signal = np.asarray(y)
    if signal.dtype.kind not in "biufc":
        raise TypeError(f"y must hold numbers, got dtype {signal.dtype}")
    is_complex = signal.dtype.kind == "c"
    if signal.size == 0 or not (signal.ndim == 1 or (signal.shape[1:] == (4,) and not is_complex)):
        raise ValueError(
            f"y must have shape (m,), or (m, 4) for quaternions, got {signal.shape}; "
            "flatten an image first"
        )
    return np.array(signal, dtype=complex if is_complex else float, order="C")


def _spread(parts: np.ndarray) -> float:
    """Standard deviation per component over the finite entries; a flat signal's own size."""
    known = parts[np.isfinite(parts).all(axis=1)]
    if not known.size:
        return 0.0
    flat = (known == known[0]).all()
    return float(np.sqrt(np.mean((known if flat else known - known.mean(axis=0)) ** 2)))
