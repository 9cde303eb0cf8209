"""Read WAV and FLAC in their own whole numbers, and write them back with their tags."""

import io
import shutil
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from robomp_lab.data.files.reader import select
from robomp_lab.data.files.recordings.containers import Part
from robomp_lab.data.files.recordings.recording import Recording
from robomp_lab.data.files.shared.source import Notice, OpenFile, Source, parsing
from robomp_lab.data.files.shared.wording import listed
from robomp_lab.data.files.tables.options import ReadOptions
from robomp_lab.data.files.tables.table import Table

# For each way to store a sample by itself: the type that holds it, and its unused low bits.
_PLAIN = {
    "PCM_U8": ("int16", 8),
    "PCM_S8": ("int16", 8),
    "PCM_16": ("int16", 0),
    "PCM_24": ("int32", 8),
    "PCM_32": ("int32", 0),
    "ULAW": ("int16", 0),
    "ALAW": ("int16", 0),
    "FLOAT": ("float32", 0),
    "DOUBLE": ("float64", 0),
}
_BLOCK = 2**16  # frames; no more are ever held in a second form
_UNKNOWN_LENGTH = 2**62  # frames: libsndfile gives a FLAC from a pipe the largest count
_STREAM_INFO, _SEEK_TABLE, _LAST = 0, 3, 0x80  # kinds of FLAC's blocks, and the last one's flag


def read_sound(source: Source, file: OpenFile, settings: ReadOptions) -> Recording:
    """Read the channels that `settings` choose, or all."""
    with parsing(file.name, "a sound file"), _open(file) as sound:
        names = {1: ("sound",), 2: ("left", "right")}.get(sound.channels)
        names = names or tuple(f"channel {n + 1}" for n in range(sound.channels))
        table = Table(file.name, np.arange(sound.channels)[None], (None, names))
        channels = select(table, 1, settings).values[0]
        frames = sound.frames if sound.frames < _UNKNOWN_LENGTH else _counted_frames(file)
        file.limits.check("samples", frames * sound.channels, file.name)
        dtype, shift = _storage(sound)
        values, done = np.empty((frames, len(channels)), dtype), 0
        for block in _blocks(sound):
            part = block[:, channels]
            values[done : done + len(block)] = part >> shift if shift else part
            done += len(block)
        notices = []
        if rest := [name for c, name in enumerate(names) if c not in channels]:
            notices.append(Notice(f"{file.name}: left {listed(rest)} alone, as asked"))
        if Part(file).unfinished:
            notices.append(Notice(f"{file.name} gives its size as 0, so it was read to its end"))
        if sound.subtype not in _PLAIN:
            text = f"{file.name} is compressed as {sound.subtype}, which would harm every sample"
            notices.append(Notice(f"{text} again, so the result is 16-bit PCM without its tags"))
        if sound.format == "FLAC" and _SEEK_TABLE in dict(_flac_blocks(Part(file))):
            text = "keeps its tags but not its seek table, which players can do without"
            notices.append(Notice(f"{file.name} {text}"))
        chosen, write = tuple(names[c] for c in channels), partial(_rewrite, channels)
        return Recording(values[:done], chosen, sound.samplerate, None, (*notices,), source, write)


def _open(file: OpenFile) -> Any:
    import soundfile

    class Forwards(soundfile.SoundFile):
        """Read without seeking, which fails at the end of a FLAC of unknown length."""

        def seekable(self) -> bool:
            return False

    return Forwards(Part(file))


def _counted_frames(file: OpenFile) -> int:
    count = 0
    with _open(file) as sound:
        for block in _blocks(sound):
            count += len(block)
            file.limits.check("samples", count * sound.channels, file.name)
    return count


def _storage(sound: Any) -> tuple[str, int]:
    return _PLAIN.get(sound.subtype, _PLAIN["PCM_16"])


def _blocks(sound: Any) -> Iterator[np.ndarray]:
    while len(block := sound.read(_BLOCK, _storage(sound)[0], always_2d=True)):
        yield block


def _mended(sound: Any, channels: np.ndarray, signal: np.ndarray) -> Iterator[tuple[Any, bool]]:
    """Give each block of the file with `signal` in its channels, and whether that changed it."""
    shift = _storage(sound)[1]
    for start, block in zip(range(0, len(signal), _BLOCK), _blocks(sound), strict=True):
        new = signal[start : start + _BLOCK]
        if block.dtype.kind == "i":
            top = np.iinfo(block.dtype).max >> shift
            new = np.rint(new.astype(float)).clip(-top - 1, top).astype(block.dtype) << shift
        changed = not np.array_equal(block[:, channels], new, equal_nan=True)
        block[:, channels] = new
        yield block, changed


def _rewrite(channels: np.ndarray, file: OpenFile, signal: np.ndarray, out: BinaryIO) -> None:
    import soundfile

    with _open(file) as sound:
        untouched = not any(changed for _, changed in _mended(sound, channels, signal))
        form, subtype = sound.format, sound.subtype
    if untouched:
        file.stream.seek(0)
        shutil.copyfileobj(file.stream, out)
    elif form != "FLAC" and subtype in _PLAIN:
        _patch_wav(file, channels, signal, out)
    else:
        packed, subtype = io.BytesIO(), subtype if subtype in _PLAIN else "PCM_16"
        with _open(file) as sound:
            layout = (sound.samplerate, sound.channels, subtype, None, form)
            with soundfile.SoundFile(packed, "w", *layout) as new:
                for block, _ in _mended(sound, channels, signal):
                    new.write(block)
        packed.seek(0)
        if form == "FLAC":
            part = Part(file)
            out.write(file.head(part.start) + _flac_head(part, packed))
            shutil.copyfileobj(packed, out)
            file.stream.seek(part.stop)
            out.write(file.stream.read())
        else:
            shutil.copyfileobj(packed, out)


def _patch_wav(file: OpenFile, channels: np.ndarray, signal: np.ndarray, out: BinaryIO) -> None:
    """Copy the file, and write over the blocks that changed. Every other chunk stays as it is."""
    import soundfile

    part = Part(file)
    endian, start = "BIG" if part.read(4) == b"RIFX" else "LITTLE", part.start + part.data_start
    file.stream.seek(0)
    shutil.copyfileobj(file.stream, out)
    with _open(file) as sound:
        for count, (block, changed) in enumerate(_mended(sound, channels, signal)):
            if changed:
                raw = io.BytesIO()
                soundfile.write(raw, block, sound.samplerate, sound.subtype, endian, "RAW")
                out.seek(start + count * _BLOCK * (len(raw.getvalue()) // len(block)))
                out.write(raw.getvalue())


def _flac_blocks(stream: BinaryIO | Part) -> Iterator[tuple[int, bytes]]:
    """Give the kind and content of each block of metadata, and stop where the sound begins."""
    stream.seek(4)
    flags = 0
    while not flags & _LAST and len(head := stream.read(4)) == 4:
        flags = head[0]
        yield flags & ~_LAST, stream.read(int.from_bytes(head[1:], "big"))


def _flac_head(old: Part, new: BinaryIO) -> bytes:
    """Put the old file's tags and pictures after the new file's description of its sound."""
    blocks = [(_STREAM_INFO, dict(_flac_blocks(new))[_STREAM_INFO])]
    blocks += [block for block in _flac_blocks(old) if block[0] not in (_STREAM_INFO, _SEEK_TABLE)]
    return b"fLaC" + b"".join(
        bytes([kind | _LAST * (number == len(blocks))]) + len(body).to_bytes(3, "big") + body
        for number, (kind, body) in enumerate(blocks, 1)
    )
