"""How much a file may ask for."""

from dataclasses import dataclass

_MB = 1_000_000

#: The largest file that a dashboard accepts. The servers size their websocket from it.
MAX_UPLOAD_BYTES = 100 * _MB


class Refused(ValueError):
    """The reader's own verdict on a file, as opposed to an error of a library that it calls."""

    #: The text of a cell that stands where a number should, if that is the cause.
    word = ""


@dataclass(frozen=True)
class Limits:
    """Bounds on one file, each checked before the memory is spent.

    Attributes
    ----------
    file_bytes : int
        The size of the file.
    unpacked_bytes : int
        The size of a compressed file's content, or of all the pixels of labelled images.
    values : int
        The numbers in one array, or the cells in one table.
    pixels : int
        The pixels in one image.
    samples : int
        The samples in one sound file, over all its channels.
    members : int
        The files in one archive or folder.
    """

    file_bytes: int
    unpacked_bytes: int
    values: int
    pixels: int
    samples: int
    members: int

    def check(self, bound: str, amount: float, what: str) -> None:
        """Refuse `what` if its `amount` passes the limit called `bound`."""
        limit = getattr(self, bound)
        if amount <= limit:
            return
        if bound.endswith("bytes"):
            verb = "unpacks to at least" if bound == "unpacked_bytes" else "is"
            found, allowed = f"{verb} {amount / _MB:,.1f} MB", f"{limit / _MB:,g} MB"
        else:
            unit = "files" if bound == "members" else bound
            found, allowed = f"has at least {int(amount):,} {unit}", f"{limit:,}"
        advice = " for an upload (the command line takes more)" if self is UPLOAD else ""
        raise Refused(f"{what} {found}; the limit is {allowed}{advice}")


#: For a file that a command or a script names by its path.
LOCAL = Limits(
    file_bytes=2000 * _MB,
    unpacked_bytes=4000 * _MB,
    values=250_000_000,
    pixels=150_000_000,
    samples=1_000_000_000,
    members=500_000,
)

#: For a file sent to a dashboard, whose kernel shares a machine with others.
UPLOAD = Limits(
    file_bytes=MAX_UPLOAD_BYTES,
    unpacked_bytes=250 * _MB,
    values=5_000_000,
    pixels=25_000_000,
    samples=20_000_000,
    members=20_000,
)
