"""Where a file comes from, what kind it is, and how reading it can fail."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from robomp_lab.data.files.shared import limits
from robomp_lab.data.files.shared.limits import Limits, Refused
from robomp_lab.data.files.shared.wording import clean_name, listed, shortened

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"MATLAB 5.0": "mat",
    b"\x89HDF": "hdf5",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x89PNG": "image",
    b"\xff\xd8\xff": "image",
    b"II*\0": "image",
    b"II+\0": "image",
    b"MM\0*": "image",
    b"MM\0+": "image",
    b"GIF87a": "image",
    b"GIF89a": "image",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"SIMPLE  =": "FITS; export its data as CSV, TIFF or .npy",
    b"%PDF": "a PDF document; export its data as CSV or its picture as PNG",
    **dict.fromkeys(
        (b"ID3\2", b"ID3\3", b"ID3\4", b"OggS\0", b"FORM\0"),
        "sound in a format that is not read; save it as plain WAV or FLAC",
    ),
    b"\x1f\x8b": "a gzip archive; unpack it first",
    **{
        bytes([0x80, protocol]): "a pickle, which could run code; save it with numpy.save"
        for protocol in range(2, 6)
    },
}
_ZIP_END_BYTES = 22 + 0xFFFF  # the closing record, with the longest comment
IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pgm", ".ppm", ".pbm", ".pnm"}
    | {".bmp", ".gif", ".webp"}
)


@dataclass(frozen=True)
class Upload:
    """A file held in memory. Its name is only a label and is never opened.

    Parameters
    ----------
    name : str
        What messages call the file.
    data : bytes
        Its content.
    """

    name: str
    data: bytes = field(repr=False)


Source = str | os.PathLike[str] | Upload


class NeedsOption(Refused):
    """A file can be read in several ways, and an option says which.

    Attributes
    ----------
    cause : str
        What is ambiguous, as a sentence without its full stop.
    option : str
        The keyword of the reader that settles it.
    choices : tuple of str
        Values that the option can take for this file.
    role : str
        ``"dictionary"`` if the option belongs to the dictionary that a signal was checked
        against, and empty if it belongs to the file being read.
    """

    def __init__(self, cause: str, option: str, choices: Iterable[object], role: str = "") -> None:
        self.cause, self.option, self.role = cause, option, role
        self.choices = tuple(str(choice) for choice in choices)
        super().__init__(cause, option, self.choices, role)

    def naming(self, option: str) -> str:
        """Return the message, with the option spelled as a command or a form spells it."""
        return f"{self.cause}; set {option} to {listed(self.choices, 'or')}"

    def __str__(self) -> str:
        return self.naming(f"the {self.role}'s {self.option}" if self.role else self.option)


@dataclass(frozen=True)
class Notice:
    """Something that the reader decided or left out.

    Attributes
    ----------
    text : str
        What happened, as a sentence without its full stop.
    option : str
        The keyword of the reader that changes it, if there is one.
    choices : tuple of str
        The values of that option, where they depend on the file.
    """

    text: str
    option: str = ""
    choices: tuple[str, ...] = ()

    def naming(self, option: str) -> str:
        """Return the notice, with the option spelled as a command or a form spells it."""
        return f"{self.text} ({option} changes this)" if self.option else self.text

    def __str__(self) -> str:
        return self.naming(self.option)


@dataclass(frozen=True)
class OpenFile:
    """A seekable file, with its name for messages and the limits that apply to it."""

    name: str
    stream: BinaryIO
    limits: Limits

    def head(self, size: int = -1) -> bytes:
        """Return the first `size` bytes, or all, and rewind."""
        self.stream.seek(0)
        data = self.stream.read(size)
        self.stream.seek(0)
        return data

    def kind(self) -> str:
        """Tell the format from the content: npy, mat, hdf5, zip, xlsx, image, sound or text."""
        head, suffix = self.head(128), Path(self.name).suffix.lower()
        if not head:
            raise Refused(f"{self.name} is empty")
        self.stream.seek(tag_length(head))
        sound = is_sound(self.stream.read(12))
        self.stream.seek(0)
        if sound:
            return "sound"
        for signature, description in _UNSUPPORTED.items():
            if head.startswith(signature):
                raise Refused(f"{self.name} is {description}")
        if head.startswith(b"MATLAB") and head[124:] in (b"\0\2IM", b"\2\0MI"):  # version 7.3
            return "hdf5"
        kind = next((k for start, k in _SIGNATURES.items() if head.startswith(start)), None)
        if kind == "zip":
            with self.archive() as archive:
                names = archive.namelist()
            if "content.xml" in names:
                raise Refused(f"{self.name} is an OpenDocument file; save it as .xlsx or CSV")
            return "xlsx" if "[Content_Types].xml" in names else "zip"
        if kind:
            return kind
        if suffix in IMAGE_SUFFIXES or (head[:2] in (b"P2", b"P5", b"P6") and head[2:3] == b"\n"):
            return "image"
        # Version 4 has no signature, and MATLAB's `save -ascii` writes text under the same suffix.
        return "mat" if suffix == ".mat" and b"\0" in head else "text"

    @contextmanager
    def archive(self) -> Iterator[zipfile.ZipFile]:
        """Open the file as a zip archive whose content is within the limits."""
        # zipfile builds an object for every member, so look at their declared number first.
        self.stream.seek(max(self.stream.seek(0, os.SEEK_END) - _ZIP_END_BYTES, 0))
        _, found, end = self.stream.read().rpartition(b"PK\x05\x06")
        if found:
            self.limits.check("members", int.from_bytes(end[6:8], "little"), self.name)
        with parsing(self.name, "a zip archive"):
            archive = zipfile.ZipFile(self.stream)
        with archive:
            members = archive.infolist()
            self.limits.check("members", len(members), self.name)
            # zipfile stops at a member's declared size, so the declared sizes are binding.
            self.limits.check("unpacked_bytes", sum(m.file_size for m in members), self.name)
            if any(member.flag_bits & 1 for member in members):
                raise Refused(f"{self.name} is protected by a password; zip it without one")
            # Its other decompressors unpack a whole block before that size is looked at.
            usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if any(member.compress_type not in usual for member in members):
                raise Refused(f"{self.name} uses an unusual compression; zip it as deflate")
            yield archive


def tag_length(data: bytes) -> int:
    """Return the length of the ID3 tag with which `data` starts, or 0."""
    if len(data) < 10 or data[:4] not in (b"ID3\2", b"ID3\3", b"ID3\4"):
        return 0
    size = sum(
        (byte & 0x7F) << shift for byte, shift in zip(data[6:10], (21, 14, 7, 0), strict=True)
    )
    has_footer = data[5] & 0x10
    return size + (20 if has_footer else 10)


def is_sound(data: bytes) -> bool:
    """Tell whether a file that starts with `data` is WAV or FLAC."""
    data = data[tag_length(data) :][:12]
    wave = data[:4] in (b"RIFF", b"RIFX", b"RF64") and data[8:12] == b"WAVE"
    return wave or data[:4] == b"fLaC"


@contextmanager
def opened(source: Source) -> Iterator[OpenFile]:
    """Open a path or an upload, if its size is within the limit."""
    if not isinstance(source, str | os.PathLike | Upload):
        raise TypeError(f"source must be a path or an Upload, got {type(source).__name__}")
    if isinstance(source, Upload):
        name = clean_name(source.name)
        limits.UPLOAD.check("file_bytes", len(source.data), name)
        yield OpenFile(name, io.BytesIO(source.data), limits.UPLOAD)
        return
    path = Path(source).expanduser()
    name = clean_name(path.name or str(path))
    if not path.exists():
        raise FileNotFoundError(f"there is no file {os.fspath(source)}")
    if path.is_dir():
        raise Refused(f"{os.fspath(source)} is a folder, and a file is needed here")
    limits.LOCAL.check("file_bytes", path.stat().st_size, name)
    with path.open("rb") as stream:
        if stream.seekable():
            yield OpenFile(name, stream, limits.LOCAL)
            return
        piped = io.BytesIO()
        while block := stream.read(1 << 20):
            limits.LOCAL.check("file_bytes", piped.tell() + len(block), name)
            piped.write(block)
        yield OpenFile(name, piped, limits.LOCAL)


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one clear error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Refused, MemoryError):
        raise
    except Exception as error:
        # A library that was given a stream knows it only as an object.
        words = re.sub(r"<[\w.]+ object at \w+>", "it", " ".join(str(error).split()))
        detail = shortened(words or type(error).__name__, 120)
        raise Refused(f"{name} is damaged or is not {kind} ({detail})") from error
