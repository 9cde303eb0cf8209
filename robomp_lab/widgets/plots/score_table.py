"""Scores of the methods, side by side."""

from collections.abc import Mapping
from html import escape
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import Unicode

from robomp_lab.data.problems import atoms_found, relative_error
from robomp_lab.widgets.base.comparison import Fits, as_real, compared
from robomp_lab.widgets.base.contract import Display
from robomp_lab.widgets.base.saving import words_sketch
from robomp_lab.widgets.base.theme import styles, swatch
from robomp_lab.widgets.base.view import Download, caption, csv_download, html


class ScoreTable(Display):
    """Each method's relative error, true atoms found and time; or any scores of your own.

    With no truth it gives the median absolute residual and the atoms used.

    Parameters
    ----------
    fits : Fit, or dict of Fit by method or label, optional
    truth : array_like of shape (n,), optional
        The true coefficients.
    seconds : dict, optional
        The time that each fit took, with the keys of `fits`.
    title : str

    Attributes
    ----------
    scores : dict
        Read only: for each label, its score under each heading.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import ScoreTable
    >>> p = problems.Synthetic(coefficients="uniform").draw(noise.Gaussian() + noise.Outliers(0.15))
    >>> ScoreTable({m: rl.solve(p.D, p.y, method=m, sparsity=5) for m in ("omp", "huber", "tukey")}, p.truth)
    """  # noqa: E501

    title = Unicode()

    def __init__(
        self,
        fits: Fits | None = None,
        truth: ArrayLike | None = None,
        *,
        seconds: Mapping[Any, float] | None = None,
        title: str = "Scores",
        **kwargs: Any,
    ) -> None:
        self.title, self._rows = title, ""
        self.scores: dict[str, dict[str, Any]] = {}
        self._table = html()
        super().__init__([self._table], classes=["robomp-scores"], **kwargs)
        self.observe(self._write, "title")
        if fits is not None:
            self.show(fits, truth, seconds=seconds)

    def show(
        self,
        fits: Fits,
        truth: ArrayLike | None = None,
        *,
        seconds: Mapping[Any, float] | None = None,
        note: str = "",
    ) -> Self:
        """Score other fits, with a `note` under the table."""
        pairs = compared(fits)
        keys = list(fits) if isinstance(fits, Mapping) else [pairs[0][0].label]
        rows: dict[Any, dict[str, Any]] = {}
        for key, (_, fit) in zip(keys, pairs, strict=True):
            if truth is None:
                typical = float(np.nanmedian(np.abs(as_real(fit.residual))))
                rows[key] = {"Median residual": typical, "Atoms": len(fit.support)}
            else:
                found = f"{atoms_found(fit.coef, truth)} of {np.count_nonzero(as_real(truth))}"
                rows[key] = {"Error": relative_error(fit.coef, truth), "Found": found}
            if seconds is not None and key in seconds:
                rows[key]["Time"] = f"{1000 * seconds[key]:.{int(seconds[key] < 0.01)}f} ms"
        return self.show_rows(rows, lowest="Error", note=note)

    def show_rows(
        self, rows: Mapping[Any, Mapping[str, Any]], *, lowest: str = "", note: str = ""
    ) -> Self:
        """Show ``{method: {heading: number or text}}``, the least value under `lowest` in bold."""
        looks = styles(rows)
        self.scores = {s.label: dict(row) for s, row in zip(looks, rows.values(), strict=True)}
        headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
        ranked = [row[lowest] for row in rows.values() if isinstance(row.get(lowest), Real)]
        best = _cell(min(ranked)) if len(ranked) > 1 else None
        body = ""
        for style, row in zip(looks, rows.values(), strict=True):
            key = swatch(style.colour, style.dash, style.marker)
            body += f'<tr><th scope="row">{key}{escape(style.label)}</th>'
            for heading in headings:
                cell = _cell(row.get(heading, ""))
                bold = heading == lowest and cell == best
                body += f"<td><b>{escape(cell)}</b></td>" if bold else f"<td>{escape(cell)}</td>"
            body += "</tr>"
        head = "".join(f'<th scope="col">{escape(text)}</th>' for text in ["Method", *headings])
        self._rows = (
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            f'<div class="robomp-note robomp-table-note">{escape(note)}</div>'
        )
        self._write()
        return self

    def alt_text(self) -> str:
        """Return the table in words, with a line for each method."""
        lines = [self.title] if self.scores else []
        for label, row in self.scores.items():
            lines.append(f"{label}: " + "; ".join(f"{k} {_cell(v)}" for k, v in row.items()))
        return "\n".join(lines)

    def _sketches(self) -> list[Any]:
        return words_sketch(self.alt_text())

    def _write(self, _: Any = None) -> None:
        self._table.value = self._rows and caption(self.title) + self._rows

    def exports(self) -> list[Download]:
        """Return the scores as CSV."""
        rows = self.scores.values()
        headings = dict.fromkeys(heading for row in rows for heading in row)
        columns = {heading: [row.get(heading) for row in rows] for heading in headings}
        return [csv_download("scores", {"Method": list(self.scores), **columns})] if rows else []


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if number and not 1e-3 <= abs(number) < 1e5:
            return f"{number:.1e}"
        return f"{number:.0f}" if abs(number) >= 100 else f"{number:#.3g}"
    return str(value)
