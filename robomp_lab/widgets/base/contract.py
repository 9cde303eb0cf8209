"""What `compose` and `Dashboard` ask of a widget: a control has a `Port`, and a plot receives."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from robomp_lab.core.algebra import quaternion_matvec
from robomp_lab.core.labels import Labels
from robomp_lab.core.results import Fit, Step
from robomp_lab.widgets.base.comparison import as_real, if_as_many
from robomp_lab.widgets.base.view import View

#: What the plots may be told of the problem.
KNOWN = ("D", "y", "truth", "clean", "corrupted")


class Port(NamedTuple):
    """What a control gives. Any ipywidget may have one, as its attribute ``port``.

    Attributes
    ----------
    name : str
        Under which a function gets the value, unless a keyword says otherwise.
    trait : str
        The control's state. A change of it calls for a new result, and ``set`` assigns it.
    gives : str
        The attribute that a function gets, if that is not the trait.
    place : {"", "stage", "side", "wide"}
        Among the plots, beside them, or across them. By default a control goes under them.
    watches : tuple of str
        Further traits whose change calls for a new result.
    brings : tuple of str
        Further attributes that are given under their own names, unless something else is.
    """

    name: str = ""
    trait: str = "value"
    gives: str = ""
    place: str = ""
    watches: tuple[str, ...] = ()
    brings: tuple[str, ...] = ()


def port_of(widget: Any) -> Port:
    """Return a widget's port. One that declares none gives its value, and has no name."""
    return port if isinstance(port := getattr(widget, "port", None), Port) else Port()


class Show:
    """The arguments of one plot's ``show``, for a function given to `compose` to return.

    Parameters
    ----------
    *args, **options
        Passed on as they are, as in ``Show(step, truth, top=2.0)``.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        self.args, self.options = args, options

    def __repr__(self) -> str:
        named = (f"{name}={value!r}" for name, value in self.options.items())
        return f"Show({', '.join([*map(repr, self.args), *named])})"


@dataclass(frozen=True, eq=False)
class Result:
    """What a plot receives: a value, and what is known of the problem behind it.

    Attributes
    ----------
    value : object
        What was computed for this plot.
    known : dict
        Those of ``D``, ``y``, ``truth``, ``clean`` and ``corrupted`` that there are.
    atom_names, index : array_like of shape (n,) and (m,), or None
        The user's names for the atoms, and the places of the samples.
    options : dict
        Keywords for the plot's ``show``, such as those that it was made with.
    shared : bool
        Whether other plots receive the same value.
    label : str or Method
        For a fit that comes alone.
    """

    value: Any
    known: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    atom_names: Labels = None
    index: Labels = None
    options: Mapping[str, Any] = field(default_factory=dict)
    shared: bool = False
    label: Any = "Estimate"

    @property
    def parts(self) -> dict[Any, Any]:
        """The value by label. Of a pursuit that no stepper walks through, the last step."""
        named = self.value if isinstance(self.value, Mapping) else {self.label: self.value}
        return {
            label: one[-1] if isinstance(one, list) and one and has_code(one[-1]) else one
            for label, one in named.items()
        }

    @property
    def coded(self) -> bool:
        """Whether the value is plainly fits. A bare vector may or may not be coefficients."""
        return bool(self.parts) and all(map(has_code, self.parts.values()))

    @cached_property
    def fits(self) -> dict[Any, Fit]:
        """The value as fits by label, from steps, bare coefficients or anything with ``coef``."""
        return {label: self._as_fit(one) for label, one in self.parts.items()}

    def needs(self, name: str) -> Any:
        """Return something that is `known`, or tell the user how to give it."""
        if name not in self.known:
            raise ValueError(
                "this plot needs the problem too: write compose(function, D, y, ...), or have the "
                "function return a Problem beside its fits."
            )
        return self.known[name]

    def pass_to(self, show: Callable, /, *args: Any, **offered: Any) -> None:
        """Call `show` with `args`, and with those of `offered` and `options` that it names."""
        signature, offered = inspect.signature(show), offered | dict(self.options)
        given = signature.bind_partial(*args).arguments
        rest = [one for one in signature.parameters.values() if one.name not in given]
        for one in rest:
            required = one.default is one.empty and one.kind is one.POSITIONAL_OR_KEYWORD
            if required and one.name not in offered:
                if one.name in ("D", "y"):
                    self.needs(one.name)
                raise TypeError(f"show needs {one.name!r}; return Show(...) with its arguments")
        names = {one.name for one in rest}
        if any(one.kind is one.VAR_KEYWORD for one in rest):
            names |= self.options.keys() - given.keys()
        show(*args, **{name: one for name, one in offered.items() if name in names})

    def _as_fit(self, item: Any) -> Fit:
        fit = item.fit if isinstance(item, Step) else item
        if not isinstance(fit, Fit):
            fit = self._made_fit(item)
        lacking = without_none(
            atom_names=if_as_many(self.atom_names, fit.coef) if fit.atom_names is None else None,
            index=if_as_many(self.index, fit.residual) if fit.index is None else None,
        )
        return replace(fit, **lacking) if lacking else fit

    def _made_fit(self, item: Any) -> Fit:
        coef = np.array(getattr(item, "coef", item))
        if coef.dtype.kind not in "biufc" or not (coef.ndim == 1 or coef.shape[1:] == (4,)):
            got = f"an array of shape {coef.shape}" if coef.ndim else type(item).__name__
            raise TypeError(
                f"expected a Fit, a vector of coefficients or a dict of them; got {got}"
            )
        if not np.isfinite(coef).all():
            raise ValueError("the coefficients hold NaN or infinity; was one divided by zero?")
        residual, D, y = getattr(item, "residual", ()), self.known.get("D"), self.known.get("y")
        if not len(residual) and D is not None and y is not None:
            if len(coef) != (n := np.shape(D)[1]):
                raise ValueError(
                    f"there must be a coefficient for each of the {n} atoms, with zeros for "
                    f"those not in use; got {len(coef)}"
                )
            fitted = quaternion_matvec(D, coef) if coef.ndim == 2 else D @ coef
            residual = np.asarray(y) - np.asarray(fitted)
        support = np.flatnonzero(as_real(coef))
        weights = np.asarray(getattr(item, "weights", np.ones(len(residual))), dtype=float)
        scale = float(getattr(item, "scale", 1.0))
        return Fit(coef, support, weights, np.asarray(residual), scale, "sparsity", len(support))


def without_none(**options: Any) -> dict[str, Any]:
    """Return the options that were given. A subclass's ``show`` may not know of the others."""
    return {name: one for name, one in options.items() if one is not None}


def has_code(item: Any) -> bool:
    """Say whether something is a step, a fit, or a user's own object with coefficients."""
    return isinstance(item, Step) or hasattr(item, "coef")


class Display(View):
    """The base of whatever shows a result. A plot with axes is a `Plot`.

    A subclass writes ``show``, which updates it in place and returns it. It may set `css` to
    rules of its own, or to the path of their file.

    Parameters
    ----------
    children : sequence of widgets
    classes : sequence of str
        For CSS.
    **kwargs
        Traits, such as ``layout``. Every widget here takes these.
    """

    show: Callable[..., Any]
    _made_with: Mapping[str, Any] = {}  # options of `show` that hold from result to result

    def receive(self, result: Result) -> None:
        """Show what `compose` or a dashboard has computed. Override it to adapt other input.

        By default ``show`` gets whichever of ``fit``, ``fits``, ``D``, ``y``, ``truth``, ``clean``
        and ``corrupted`` it names. If it names no fit, the value is its first argument.
        """
        names = list(inspect.signature(self.show).parameters)
        if {"fit", "fits"} & set(names):
            fit = next(iter(result.fits.values()), None)
            if fit and not fit.residual.size and "corrupted" in names:
                result.needs("y")
            result.pass_to(self.show, fit=fit, fits=result.fits, **result.known)
        elif result.coded and set(names[:1]) <= set(result.known):
            result.pass_to(self.show, **result.known)
        else:
            result.pass_to(self.show, result.value, **result.known)


@runtime_checkable
class _Shows(Protocol):
    show: Callable[..., Any]


def is_plot(widget: Any) -> bool:
    """Say whether a widget takes results: a `Display`, or another library's with a ``show``."""
    return isinstance(widget, Display if isinstance(widget, View) else _Shows)


def deliver(result: Result, plot: Any) -> None:
    """Have one plot show a result. None leaves it as it is."""
    ours = isinstance(plot, Display)
    options = {**(plot._made_with if ours else {}), **result.options}
    result = replace(result, options=without_none(**options))
    try:
        if isinstance(call := result.value, Show):
            given = inspect.signature(plot.show).bind_partial(*call.args, **call.options).arguments
            kept = {name: one for name, one in result.options.items() if name not in given}
            plot.show(*call.args, **call.options, **kept)
        elif call is not None:
            (type(plot) if ours else Display).receive(plot, result)
    except Exception as error:
        error.add_note(f"This was for the {type(plot).__name__}.")
        raise
