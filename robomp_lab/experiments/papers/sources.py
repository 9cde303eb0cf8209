"""The data sets that some entries need, and how to get each."""

from pathlib import Path
from typing import NamedTuple

PICTURES = ("barbara", "boats", "house", "lena")


class Source(NamedTuple):
    """A data set: its usual file or folder names, what it is, and where it is to be had."""

    names: tuple[str, ...]
    description: str
    origin: str


#: By the name of the command-line option that points at each.
SOURCES = {
    "yale-b": Source(
        ("CroppedYale.zip", "CroppedYale"),
        "the cropped Extended Yale Face Database B, zipped or unpacked",
        "its authors offer it for research on the database's page at UC San Diego",
    ),
    "yale-b-32": Source(
        ("YaleB_32x32.mat",),
        "Extended Yale B at 32x32, as a MAT file with fea and gnd",
        "it is on Deng Cai's page of face databases in MATLAB format",
    ),
    "pie": Source(
        ("PIE_32x32.mat", "PIE05_32x32.mat"),
        "pose C05 of CMU PIE at 32x32, as a MAT file with fea and gnd",
        "Carnegie Mellon University licenses the database",
    ),
    "images": Source(
        ("images",),
        f"a folder with the grey test pictures {', '.join(PICTURES)}",
        "they come with Elad and Aharon's K-SVD denoising package",
    ),
}


def find(key: str, folder: Path) -> Path | None:
    """Look for a data set in a folder, under its usual names."""
    return next((folder / name for name in SOURCES[key].names if (folder / name).exists()), None)


def advice(key: str) -> str:
    """Say how to supply a data set that is missing."""
    source = SOURCES[key]
    return f"Needs {source.description}; {source.origin}. Pass it with --{key} PATH."
