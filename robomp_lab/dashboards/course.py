"""The pages of the course, in order."""

from importlib import import_module
from typing import Any, NamedTuple

__all__ = ["LESSONS", "TOOLS"]


class Page(NamedTuple):
    """A notebook's name, title and line in the index, and its dashboard as ``module.Class``."""

    name: str
    title: str
    summary: str
    dashboard: str

    @property
    def heading(self) -> str:
        """The title, after the number if it is a lesson."""
        number = self.name.partition("-")[0]
        return f"{int(number)}. {self.title}" if number.isdigit() else self.title

    def load(self) -> Any:
        """Import the page's dashboard class."""
        module, _, name = self.dashboard.partition(".")
        return getattr(import_module(f"{__package__}.{module}"), name)


LESSONS = (
    Page(
        "01-sparse-codes",
        "Sparse codes",
        "Build a signal from a few atoms, pick by pick, and try to beat the greedy choice.",
        "sparse_codes.SparseCodes",
    ),
    Page(
        "02-one-outlier",
        "One outlier",
        "Drag one point and least squares follows it. Step through the reweighting that does not.",
        "one_outlier.OneOutlier",
    ),
    Page(
        "03-playground",
        "The playground",
        "OMP beside the robust methods, on any noise, with the residuals and weights on show.",
        "playground.Playground",
    ),
    Page(
        "04-which-method",
        "Which method when",
        "Sweep the noise, its rate and the sparsity, and map where each method succeeds.",
        "which_method.WhichMethod",
    ),
    Page(
        "05-correntropy",
        "Correntropy",
        "Kernel losses, the order p and CauchyMP, and what the ITL-correlation changes.",
        "correntropy.Correntropy",
    ),
    Page(
        "06-greedy-failures",
        "Where greed fails",
        "One bad first pick can cost everything. See how restarts and swaps recover.",
        "greedy_failures.GreedyFailures",
    ),
    Page(
        "07-blocks-quaternions",
        "Blocks and quaternions",
        "Atoms that act in groups, and colour pixels treated as single numbers.",
        "blocks_quaternions.BlocksQuaternions",
    ),
    Page(
        "08-recognition",
        "Recognition under occlusion",
        "Paint over a face or a digit and watch the weights find your paint.",
        "recognition.Recognition",
    ),
    Page(
        "09-denoising",
        "Denoising and inpainting",
        "Clean a photograph patch by patch, inspect any patch, and learn the atoms.",
        "denoising.Denoising",
    ),
    Page(
        "10-build-your-own",
        "Build your own",
        "Write a loss in five lines, race it, and compose a dashboard from the widgets.",
        "build_your_own.BuildYourOwn",
    ),
)

TOOLS = (
    Page(
        "workbench",
        "Workbench",
        "Bring your own signals, pictures or labelled data, and take the results away.",
        "workbench.Workbench",
    ),
    Page(
        "reproduction",
        "Reproduction",
        "Rerun the three papers' tables and figures, with the printed values alongside.",
        "reproduction.Reproduction",
    ),
)

PAGES = LESSONS + TOOLS


def navigation(name: str) -> str:
    """Return links to the index and a page's neighbours; relative, so any URL prefix works."""
    names = [page.name for page in PAGES]
    if name not in names:
        raise ValueError(f"page must be one of {', '.join(names)}; got {name!r}")
    place = names.index(name)
    links = [link_to("index", "Course")]
    if place > 0:
        links.append(link_to(names[place - 1], f"← {PAGES[place - 1].title}", 'rel="prev"'))
    if place + 1 < len(PAGES):
        links.append(link_to(names[place + 1], f"{PAGES[place + 1].title} →", 'rel="next"'))
    return f'<nav class="robomp-nav" aria-label="Course">{"".join(links)}</nav>'


def link_to(name: str, content: str, attributes: str = "") -> str:
    """Return an HTML link to another notebook of the course."""
    return f'<a href="{name}.ipynb" {attributes}>{content}</a>'
