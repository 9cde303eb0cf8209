"""Find the sound within a WAV or FLAC file whose header is unfinished, or that has tags around."""

import io
import struct
from typing import Any, BinaryIO

from robomp_lab.data.files.shared.source import OpenFile, tag_length

_ID3V1, _APE_FOOTER = 128, 32  # bytes


class Part(io.RawIOBase):
    """The sound's own bytes, `start` to `stop` of a file, as a decoder should see them.

    Attributes
    ----------
    data_start : int
        Where a WAV's samples begin, from `start`.
    unfinished : bool
        Whether a WAV's header gives their size as 0, which is then put right as it is read.
    """

    def __init__(self, file: OpenFile) -> None:
        self._stream, self._position = file.stream, 0
        self.start, self.stop = tag_length(file.head(10)), _before_tags(file.stream)
        self.data_start, self.unfinished = 0, False
        self._sizes: dict[int, bytes] = {}
        if (form := self.read(12)[:4]) != b"fLaC":
            self._find_samples(">" if form == b"RIFX" else "<", form)
        self.seek(0)

    def _find_samples(self, order: str, form: bytes) -> None:
        while (chunk := struct.unpack(f"{order}4sI", self.read(8)))[0] != b"data":
            self.seek(chunk[1] + chunk[1] % 2, io.SEEK_CUR)
        self.data_start = self.tell()
        length = self.stop - self.start
        follows = self.read(4) not in (b"", b"LIST", b"id3 ", b"cue ")
        if chunk[1] == 0 and follows and form != b"RF64":
            self.unfinished = True
            for at in (4, self.data_start - 4):
                self._sizes[at] = struct.pack(f"{order}I", min(length - at - 4, 2**32 - 1))

    def readinto(self, buffer: Any) -> int:
        """Read from the present position."""
        first = self._position
        self._stream.seek(self.start + first)
        data = bytearray(
            self._stream.read(max(min(len(buffer), self.stop - self.start - first), 0))
        )
        for at, size in self._sizes.items():
            for place in range(max(at, first), min(at + 4, first + len(data))):
                data[place - first] = size[place - at]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move, and return the position."""
        self._position = offset + (0, self._position, self.stop - self.start)[whence]
        return self._position


def _before_tags(stream: BinaryIO) -> int:
    """Return where the tags that some programs append to a FLAC file begin, or its length."""
    stop = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    stream.seek(tag_length(stream.read(10)))
    if stream.read(4) != b"fLaC" or stop < _ID3V1 + _APE_FOOTER:
        return stop
    stream.seek(stop - _ID3V1)
    if stream.read(3) == b"TAG":
        stop -= _ID3V1
    stream.seek(stop - _APE_FOOTER)
    mark, size, flags = struct.unpack("<8s4xI4xI8x", stream.read(_APE_FOOTER))
    if mark == b"APETAGEX":
        has_header = flags >> 31
        stop -= size + (_APE_FOOTER if has_header else 0)
    return max(stop, 0)
