"""The folder that a reproduction run writes."""

from pathlib import Path

import pandas as pd

from robomp_lab.data.files.writers import table_bytes, write_bytes
from robomp_lab.experiments.papers import report
from robomp_lab.experiments.papers.catalogue import entries
from robomp_lab.experiments.papers.outcome import Outcome, dumps
from robomp_lab.experiments.papers.verdicts import Finding


class ReportFolder:
    """A CSV file and a plot per entry, with ``claims.csv``, ``results.json`` and ``report.html``.

    Every file is complete after each call, so an interrupted run leaves a usable report.
    """

    def __init__(self, path: Path) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self.skipped: dict[str, str] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._plots: dict[str, bytes] = {}

    def add(self, outcome: Outcome) -> None:
        """Write an entry's results."""
        name = outcome.entry.name
        self._outcomes[name], self._plots[name] = outcome, outcome.plot()
        table = outcome.comparison.rename(columns={"x": outcome.entry.x})
        write_bytes(self.path / f"{name}.csv", table_bytes(table))
        write_bytes(self.path / f"{name}.png", self._plots[name])
        self._summarise()

    def skip(self, name: str, reason: str) -> None:
        """Note in the report why an entry was not run."""
        self.skipped[name] = reason
        self._summarise()

    def _summarise(self) -> None:
        outcomes = {name: self._outcomes[name] for name in entries() if name in self._outcomes}
        claims = pd.DataFrame(
            [(name, *finding) for name, done in outcomes.items() for finding in done.findings],
            columns=["entry", *Finding._fields],
        )
        write_bytes(self.path / "claims.csv", table_bytes(claims))
        write_bytes(self.path / "results.json", dumps(outcomes.values()).encode())
        page = report.page(outcomes, self.skipped, self._plots)
        write_bytes(self.path / "report.html", page.encode())
