"""The course's front page: a thumbnail and a line for each notebook."""

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from robomp_lab.dashboards.course import Page, link_to

__all__ = ["Cards"]

# Plain HTML, so that the first page that anyone opens loads no widget library.
_STYLE = """<style>
.robomp-cards { display: grid; gap: 16px; grid-template-columns: repeat(auto-fill, minmax(230px, 1fr)); }
.robomp-cards a.robomp-card:any-link {
  background: var(--jp-layout-color0); border: 1px solid var(--jp-border-color2); border-radius: 8px;
  color: var(--jp-content-font-color1); display: block; overflow: hidden; text-decoration: none;
}
.robomp-cards a.robomp-card:is(:hover, :focus-visible) {
  border-color: var(--jp-brand-color1); outline: 1px solid var(--jp-brand-color1);
}
.robomp-cards .robomp-card img {
  aspect-ratio: 16 / 9; border-bottom: 1px solid var(--jp-border-color2); display: block;
  height: auto; margin: 0; width: 100%;
}
.robomp-card b { display: block; font-size: 15px; padding: 8px 12px 2px; }
.robomp-card span {
  color: var(--jp-content-font-color2); display: block; font-size: 13px; line-height: 1.4;
  padding: 0 12px 10px;
}
.robomp-cards .robomp-card .robomp-dark, :is(.theme-dark, [data-jp-theme-light="false"]) .robomp-cards .robomp-card .robomp-light { display: none; }
:is(.theme-dark, [data-jp-theme-light="false"]) .robomp-cards .robomp-card .robomp-dark { display: block; }
</style>"""  # noqa: E501


class Cards:
    """Displays in a notebook as a grid of links to `pages`."""

    def __init__(self, pages: Sequence[Page]) -> None:
        self.pages = pages

    def _repr_html_(self) -> str:
        return f'{_STYLE}<div class="robomp-cards">{"".join(map(_card, self.pages))}</div>'


def _card(page: Page) -> str:
    pictures = ""
    for theme in ("light", "dark"):
        path = files(__package__) / "thumbnails" / f"{page.name}-{theme}.webp"
        if path.is_file():
            source = f"data:image/webp;base64,{base64.b64encode(path.read_bytes()).decode()}"
            pictures += f'<img class="robomp-{theme}" alt="" src="{source}">'
    text = f"<b>{escape(page.heading)}</b><span>{escape(page.summary)}</span>"
    # Without a target, Voila would open each lesson in a new tab and keep this page's kernel.
    return link_to(page.name, pictures + text, 'class="robomp-card" target="_self"')
