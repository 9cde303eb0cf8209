"""Put a finished export into the user's folder, replacing only what an earlier one wrote."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: Lists the files that exports wrote, each with the digests that it may have.
MANIFEST = ".robomp-export.json"
VERSION = 1
_DRAFT = ".robomp-draft-"


@contextmanager
def drafting(folder: Path, pages: Iterable[str]) -> Iterator[Path]:
    """Give an empty folder whose files, if the block succeeds, become the export in `folder`."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder for the export")
    written, is_new = _read_manifest(folder), not folder.exists()
    _refuse_others(folder, pages, written)  # now, and not after minutes of work
    folder.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
    try:
        yield draft
        _publish(draft, folder, written)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # unless it is empty
                folder.rmdir()


def _publish(draft: Path, folder: Path, written: dict[str, list[str]]) -> None:
    files = (path for path in draft.rglob("*") if path.is_file())
    new = {path.relative_to(draft).as_posix(): [_digest(path)] for path in files}
    _refuse_others(folder, new, written)
    # Whenever this is stopped, every page has its parts, and the next export knows all the files.
    _write_manifest(folder, draft, written | {n: new[n] + written.get(n, []) for n in new})
    for name in sorted(new, key=lambda name: name.endswith(".html")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(folder / name)
    for name in written.keys() - new.keys():
        if _is_ours(folder, name, written):
            (folder / name).unlink()
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (folder / parent).rmdir()
    _write_manifest(folder, draft, new)


def _is_ours(folder: Path, name: str, written: dict[str, list[str]]) -> bool:
    path = folder / name
    inside = path.resolve().is_relative_to(folder.resolve())
    return inside and path.is_file() and _digest(path) in written.get(name, ())


def _refuse_others(folder: Path, names: Iterable[str], written: dict[str, list[str]]) -> None:
    for name in names:
        if (folder / name).exists() and not _is_ours(folder, name, written):
            why = (
                "has been changed since the export" if name in written else "is not from an export"
            )
            raise ValueError(f"{folder / name} {why}; move it, or export to another folder")
        for parent in Path(name).parents:
            if (folder / parent).is_file():
                raise ValueError(f"{folder / parent} is a file where the export needs a folder")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    if not (path := folder / MANIFEST).exists():
        return {}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["version"] == VERSION:
            return {name: list(digests) for name, digests in manifest["files"].items()}
        why = "is from another version of robomp-lab"
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        why = "is damaged"
    raise ValueError(
        f"{path} {why}, so the earlier export's files are not known; use another folder"
    )


def _write_manifest(folder: Path, draft: Path, files: dict[str, list[str]]) -> None:
    (draft / MANIFEST).write_text(json.dumps({"version": VERSION, "files": files}), "utf-8")
    (draft / MANIFEST).replace(folder / MANIFEST)
