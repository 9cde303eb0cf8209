"""A file of finished trials, from which a killed run resumes.

It holds JSON lines: a header with the format's version and the run's settings, then one line per
trial of a case, appended as it finishes.
"""

import json
import os
from pathlib import Path
from typing import Any

from robomp_lab.data.files.writers import write_bytes
from robomp_lab.experiments.experiment import Scores

FORMAT, VERSION = "robomp-lab sweep store", 1
#: Raised whenever `auto` comes to give other answers. A trial that names none has the first.
AUTO = 4


class Store:
    """Open or create the store at `path`; one made with other `settings` is refused untouched.

    Attributes
    ----------
    scores : dict
        What the file held when opened, by (trial, index of the case).
    other_auto : set
        The keys of those scores that another release's `auto` gave.
    """

    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        self.path = Path(path).expanduser()
        header = json.dumps({"format": FORMAT, "version": VERSION, "settings": settings})
        if not self.path.exists() or self.path.stat().st_size == 0:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(self.path, header.encode())
        with self.path.open("rb") as file:
            self._check(file.readline(2**24), json.loads(header)["settings"])
            records = {key: (scores, auto) for key, scores, auto in filter(None, map(_parse, file))}
        self.scores = {key: scores for key, (scores, _) in records.items()}
        uses_auto = '"auto"' in json.dumps(settings)
        self.other_auto = {key for key, (_, auto) in records.items() if uses_auto and auto != AUTO}

    def add(self, trial: int, index: int, scores: Scores) -> None:
        """Append a finished trial."""
        # The line break comes first, so that a line cut short by a kill cannot spoil this one.
        line = "\n" + json.dumps({"trial": trial, "case": index, "scores": scores, "auto": AUTO})
        with self.path.open("ab") as file:
            file.write(line.encode())

    def _check(self, line: bytes, settings: dict[str, Any]) -> None:
        try:
            header = json.loads(line)
            kind, version, stored = header["format"], header["version"], dict(header["settings"])
        except (ValueError, KeyError, TypeError):
            kind = None
        if kind != FORMAT:
            raise ValueError(f"{self.path} exists and is not a sweep store; choose another path")
        if version != VERSION:
            raise ValueError(
                f"{self.path} is a version {version} sweep store, and this robomp_lab reads "
                f"version {VERSION}; upgrade it or choose another path"
            )
        changed = [name for name in settings | stored if settings.get(name) != stored.get(name)]
        if changed:
            raise ValueError(
                f"{self.path} holds a run with other settings ({', '.join(changed)}); "
                "repeat the settings on its first line, or choose another path"
            )


def _parse(line: bytes) -> tuple[tuple[int, int], Scores, int] | None:
    """Read a trial; a damaged line gives None, and that trial is run again."""
    try:
        record = json.loads(line)
        scores = {
            label: {name: float(value) for name, value in metrics.items()}
            for label, metrics in record["scores"].items()
        }
        return (int(record["trial"]), int(record["case"])), scores, record.get("auto", 1)
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
