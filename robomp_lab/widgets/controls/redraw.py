"""A seed, as a button that takes the next."""

from typing import Any

from traitlets import Int, Unicode, dlink

from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.view import View, button, line


class Redraw(View):
    """A button that takes the next seed, which a link can hold.

    Attributes
    ----------
    description, value : str and int
        Its text, and the seed.

    Examples
    --------
    >>> from robomp_lab.widgets import Redraw
    >>> Redraw("Another signal", 4)
    """

    port = Port("seed")

    description, value = Unicode(), Int(0, min=0)

    def __init__(self, description: str = "Draw again", value: int = 0, **kwargs: Any) -> None:
        press = button("", self.redraw, icon="random")
        super().__init__([line(press)], description=description, value=value, **kwargs)
        for trait in ("description", "tooltip"):
            dlink((self, "description"), (press, trait))

    def redraw(self) -> None:
        """Take the next random draw."""
        self.value += 1
