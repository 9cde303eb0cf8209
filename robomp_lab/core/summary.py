"""A fit as a few lines and two small pictures, in HTML that needs no kernel, script or library."""

from html import escape
from typing import Any

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.labels import Labels, texts_of, title_of

_COLUMNS = 240  # of a picture; longer data share them, which bounds its size
_LEFT, _TOP, _HEIGHT = 52, 22, 64
_CHARACTER = 8  # pixels; the left margin grows to hold a long number
_BLUE, _ORANGE = "#3d8bd4", "#e0761f"  # both stand out on white and on black
_DOUBTED = 0.5
_MOST_LISTED = 10
_LONGEST_NAME = 60  # characters
_REASONS = {
    "sparsity": "it reached the sparsity",
    "max_residual": "the residual met its bound",
    "max_residual_on_inliers": "the residual met its bound, apart from outliers",
    "exact_fit": "the fit was exact",
    "exact_fit_on_inliers": "the fit was exact, apart from outliers",
    "no_useful_atom": "no other atom helped",
    "criterion": "more atoms were not worth their cost",
    "converged": "it converged",
    "max_iter": "it reached its limit of steps",
}


def fit_html(fit: Any) -> str:
    """Return the summary that a notebook shows for a `Fit`."""
    kind = "Quaternion" if fit.coef.ndim == 2 else "Complex" if np.iscomplexobj(fit.coef) else ""
    coef, residual = _sizes(fit.coef), _sizes(fit.residual)
    doubted = np.asarray(fit.weights) < _DOUBTED
    names = listed_names(fit)
    separator = "; " if any("," in name for name in names) else ", "
    atoms = escape(separator.join(names))
    steps = "1 step" if fit.n_iter == 1 else f"{fit.n_iter:,} steps"
    if fit.stop_reason == "running":
        ending = f"It is still running, after {steps}."
    else:
        ending = f"It stopped after {steps}: {_REASONS.get(fit.stop_reason, fit.stop_reason)}."
    heading = f"{f'{kind} fit' if kind else 'Fit'} with {len(fit.support):,} of {len(coef):,} atoms"
    weights = f"The weight is below {_DOUBTED} for {doubted.sum():,} of {len(residual):,} samples."
    moduli = " (moduli)" if kind else ""
    pictures = _picture(
        f"Coefficients{moduli}", "atom", coef, np.zeros(len(coef), bool), fit.atom_names
    )
    pictures += _picture(f"Residual{moduli}", "sample", residual, doubted, fit.index)
    classes, style = "robomp-fit", "font:13px/1.5 system-ui,sans-serif"
    if fit.atom_names is not None or fit.index is not None:
        classes += " tex2jax_ignore mathjax_ignore"  # or a notebook would typeset a name like $x$
        style += ";overflow-wrap:anywhere"
    return (
        f'<div class="{classes}" style="{style}">'
        f"<div><b>{heading}</b>{': ' if atoms else ''}{atoms}</div>"
        f"<div>{escape(ending)} The residual's scale is {fit.scale:.3g}. {weights}</div>"
        f'<div style="display:flex;flex-wrap:wrap;gap:4px 16px;margin-top:4px">{pictures}</div>'
        "</div>"
    )


def listed_names(fit: Any) -> list[str]:
    """Return the names of the first atoms in use, and an ellipsis if there are more."""
    names = list(map(_short, texts_of(fit.atom_names, fit.support[:_MOST_LISTED])))
    return [*names, "…"] if len(fit.support) > _MOST_LISTED else names


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def _sizes(values: Array) -> Floats:
    """Return real values as they are and others as moduli, with 0 for any that is not finite."""
    values = np.asarray(values)
    if values.ndim == 2:
        values = np.hypot.reduce(values, axis=1)
    values = np.abs(values) if np.iscomplexobj(values) else values
    return np.where(np.isfinite(values), values, 0.0)


def _picture(title: str, noun: str, values: Floats, doubted: Array, places: Labels) -> str:
    """Draw a stem for each value. Stems that share a column show their whole range."""
    top = float(np.abs(values).max(initial=0)) or 1.0
    signed = bool((values < 0).any())
    reach = _HEIGHT / 2 if signed else _HEIGHT
    bottom = f"−{top:.3g}" if signed else "0"
    left = max(_LEFT, _CHARACTER * max(len(bottom), len(f"{top:.3g}")) + 5)
    base, right = _TOP + reach, left + _COLUMNS
    columns = ((np.arange(len(values)) + 0.5) * _COLUMNS / max(len(values), 1)).astype(int)
    stems = ""
    for colour, these in ((_BLUE, ~doubted), (_ORANGE, doubted)):
        low, high = np.zeros((2, _COLUMNS))
        np.minimum.at(low, columns[these], values[these] / top * reach)
        np.maximum.at(high, columns[these], values[these] / top * reach)
        path = "".join(
            f"M{left + at} {base - high[at]:.0f}v{max(high[at] - low[at], 1):.0f}"
            for at in np.flatnonzero(high > low)
        )
        stems += f'<path d="{path}" stroke="{colour}" stroke-width="1.6"/>' if path else ""
    below = _TOP + _HEIGHT
    labels = [
        (left, 12, "start", title),
        (left - 5, _TOP + 4, "end", f"{top:.3g}"),
        (left - 5, below + 3, "end", bottom),
    ]
    if places is None:
        labels.append((left, below + 15, "start", f"{noun} 0"))
        labels.append((right, below + 15, "end", f"{len(values) - 1:,}"))
    if doubted.any():
        labels.append((right, 12, "end", f'<tspan fill="{_ORANGE}">■</tspan> low weight'))
    texts = "".join(
        f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>'
        for x, y, anchor, text in labels
    )
    axis = caption = escape(_short(title_of(places)))
    words = f"{title} by {axis or noun}; the largest size is {np.abs(values).max(initial=0):.3g}"
    if places is not None:
        marked = texts_of(places, (0, -1, int(np.abs(values).argmax())))
        first, last, peak = (escape(_short(text)) for text in marked)
        words += f", at {peak}" if values.any() else ""
        if noun == "atom":  # a name at the axis's end would pass for that of the nearest stem
            first, last, caption = "", "", f"largest: {peak}" if values.any() else ""
        else:
            words += f". The axis runs from {first} to {last}"
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {right + 4} {below + 20}" '
        f'width="{right + 4}" role="img" aria-label="{words}." fill="currentColor" font-size="11" '
        f'style="max-width:100%;height:auto"><path d="M{left} {base:g}H{right}" '
        f'stroke="currentColor" opacity="0.3"/>{stems}{texts}</svg>'
    )
    if places is None:
        return picture
    # The caption is HTML, which wraps where SVG's text would overlap.
    return (
        f'<div style="width:{right + 4}px;max-width:100%;font-size:11px;line-height:1.2">{picture}'
        f'<div style="display:grid;grid-template-columns:1fr 1fr;gap:0 8px;'
        f'min-height:18px;margin:-18px 4px 0 {left / (right + 4):.1%}">'
        f'<div>{first}</div><div style="text-align:right">{last}</div>'
        f'<div style="grid-column:span 2;text-align:center">{caption}</div></div></div>'
    )
