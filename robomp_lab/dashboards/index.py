"""The course's front page: a path through its notebooks, with their pictures and times."""

import base64
import re
from collections.abc import Sequence
from html import escape
from itertools import groupby
from pathlib import Path

from robomp_lab.dashboards.course import PAGES, Lab, Page, link_to

__all__ = ["Cards"]

# Plain HTML, so that the first page that anyone opens needs no widgets and no kernel.
_STYLE = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
# The parts of the course, by their first lesson.
_PARTS = {1: "The idea", 4: "When it works, and why", 8: "Putting it to work"}


class Cards:
    """Displays in a notebook as a list of links to `pages`, with the lessons in their parts."""

    def __init__(self, pages: Sequence[Page | Lab]) -> None:
        self.pages = pages

    def _repr_html_(self) -> str:
        parts = ""
        for title, group in groupby(self.pages, _part):
            pages = list(group)
            minutes = [page.minutes or 0 for page in pages]
            total = f"<small>{_duration(sum(minutes))}</small>" if all(minutes) else ""
            parts += f'<h2 class="robomp-part">{title}{total}</h2>' if title else ""
            parts += f'<div class="robomp-path">{"".join(map(_card, pages))}</div>'
        return f'<style>{_STYLE}</style><div class="robomp-cards">{parts}</div>'


def thumbnails() -> dict[str, Path]:
    """Return the pages' pictures, by the names that `in_one_theme` gives them."""
    paths = (path for page in PAGES for path in page.folder.glob("thumbnail-*.webp"))
    return {_asset_name(path): path for path in paths}


def in_one_theme(html: str, theme: str, root: str) -> str:
    """Leave the other theme's pictures to be fetched from `root`, if they are ever shown."""
    other = "light" if theme == "dark" else "dark"
    embedded = f'data-file="([^"]*-{other}.webp)" src="[^"]*"'
    return re.sub(embedded, lambda found: f'loading="lazy" src="{root}/{found[1]}"', html)


def _asset_name(path: Path) -> str:
    return f"thumbnails/{path.parent.name}/{path.name}"


def _number(page: Page | Lab) -> int:
    return int(page.name.partition("-")[0]) if page.name[0].isdigit() else 0


def _part(page: Page | Lab) -> str:
    return next((_PARTS[first] for first in reversed(_PARTS) if first <= _number(page)), "")


def _duration(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{rest} min"] * bool(rest))


def _card(page: Page | Lab) -> str:
    pictures, title, mark = "", escape(page.heading), "<i aria-hidden=true>→</i>"
    if isinstance(page, Page):
        if number := _number(page):
            title, mark = escape(page.title), f"<i>{number}<u>.</u></i>"
        for theme in ("light", "dark"):
            path = page.folder / f"thumbnail-{theme}.webp"
            if path.is_file():
                source = f"data:image/webp;base64,{base64.b64encode(path.read_bytes()).decode()}"
                sources = f'data-file="{_asset_name(path)}" src="{source}"'
                pictures += f'<img class="robomp-{theme}" alt="" {sources}>'
    time = f"<small>{_duration(page.minutes)}</small>" if page.minutes else ""
    text = f"<div><b>{title}</b>{time}<span>{escape(page.summary)}</span></div>"
    # Without a target, Voila would open each lesson in a new tab and keep this page's kernel.
    attributes = f'class="robomp-card" target="_self" data-notebook="{escape(page.name)}"'
    return link_to(page.name, f"{mark} {text}{pictures}", attributes)
