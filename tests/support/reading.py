"""Read a lesson in a browser, in one visit: its figures, its layout, and how it looks."""

import io
import re
from contextlib import contextmanager

from PIL import Image
from playwright.sync_api import expect

from tests.support.axe import serious_faults
from tests.support.browser_tools import LAPTOP, SCREENSHOTS
from tests.support.phone import controls_apart

PHONE = (390, 800)

# What passes the window's right edge, and is in no box of its own that scrolls or clips.
_STICKING_OUT = """() => {
  const held = (node) => node.id !== "rendered_cells" && node !== document.body &&
    (getComputedStyle(node).overflowX !== "visible" || held(node.parentElement));
  return [...document.querySelectorAll("#robomp-bar *, #rendered_cells *:not(svg *), footer *")]
    .filter((node) => node.getBoundingClientRect().right > innerWidth + 1)
    .filter((node) => node.checkVisibility({visibilityProperty: true}) && !held(node.parentElement))
    .slice(0, 5).map((node) => node.outerHTML.slice(0, 160));
}"""


class Reading:
    """A lesson that is open in `tab`, whose later cells run only when they are walked to."""

    def __init__(self, tab, name):
        self.tab, self.page, self.name = tab, tab.page, name

    def figure(self, number):
        """Scroll to a figure, counted from 1, wait until it is drawn, and locate it."""
        return self._walk_to("figure", number)

    def question(self, number):
        """Do the same for a question."""
        return self._walk_to("question", number)

    def sandbox(self):
        """Do the same for the sandbox."""
        return self._walk_to("sandbox", 1)

    def _walk_to(self, role, number):
        places = self.page.locator(f'[data-role="{role}"]')
        assert 1 <= number <= places.count(), f"the page has {places.count()} of {role}"
        place = places.nth(number - 1)
        place.evaluate("node => node.scrollIntoView({block: 'center'})")
        expect(place).not_to_have_attribute("data-waiting", re.compile(".*"))
        self.tab.settle(quiet=0.25)
        return place.locator(".robomp-outputs")

    def assert_hook_is_on_the_first_screen(self):
        """Check that the title and all of the first figure show on a laptop, unscrolled."""
        bottom = self.figure(1).evaluate("node => node.getBoundingClientRect().bottom + scrollY")
        self.page.evaluate("scrollTo(0, 0)")
        assert bottom <= LAPTOP[1], f"the first figure ends {bottom:.0f} px down"

    def assert_accessible(self):
        """Check that axe-core finds nothing serious, in either theme."""
        self._show_all()
        found = serious_faults(self.page)
        with self._other_theme():  # only the colours differ
            found += serious_faults(self.page, rules=["color-contrast", "link-in-text-block"])
        assert not found, "\n".join(found)

    @contextmanager
    def on_a_phone(self):
        """Narrow the window to 390 px for the length of a ``with`` block."""
        self._show_all()
        self._resize(PHONE)
        try:
            yield
        finally:
            self._resize(LAPTOP)

    def assert_fits_the_window(self):
        """Check that nothing sticks out of the window's side."""
        assert not (found := self.page.evaluate(_STICKING_OUT)), "\n".join(found)

    def screenshots(self, label="laptop"):
        """Save the whole page, cut into screens, as screenshots/NAME-LABEL-1.png and so on.

        A phone's screens stand four to a picture.
        """
        self._show_all()
        width, height = self.page.viewport_size.values()
        whole = Image.open(io.BytesIO(self.page.screenshot(full_page=True)))
        across, height = (4, height) if width < 600 else (1, 2 * height)
        SCREENSHOTS.mkdir(exist_ok=True)
        for old in SCREENSHOTS.glob(f"{self.name}-{label}-*.png"):
            old.unlink()
        for number, top in enumerate(range(0, whole.height, across * height), 1):
            sheet = Image.new("RGB", (across * (width + 12) - 12, height), "grey")
            for k in range(across):
                if (start := top + k * height) < whole.height:
                    screen = whole.crop((0, start, width, min(start + height, whole.height)))
                    sheet.paste(screen, (k * (width + 12), 0))
            sheet.save(SCREENSHOTS / f"{self.name}-{label}-{number}.png", compress_level=1)

    def check_page(self, pictures=True):
        """Make all the checks of a whole page, and save it on a laptop and on a phone."""
        self._show_all()
        assert not self.tab.notices()
        self.assert_fits_the_window()
        if pictures:
            self.screenshots()
        with self.on_a_phone():
            if pictures:
                self.screenshots("phone")
            self.assert_fits_the_window()
            if self.page.locator(".robomp-dashboard").count() == 1:
                assert not (apart := controls_apart(self.page)), "\n".join(apart)
        self.assert_accessible()

    def _show_all(self):
        if self.page.locator("[data-waiting]").count():
            self.tab.loaded()

    def _resize(self, size):
        # bqplot lays a figure out again only while it is in view.
        height = self.page.evaluate("document.body.scrollHeight")
        self.page.set_viewport_size({"width": size[0], "height": 2 * height})
        self.tab.settle()
        self.page.set_viewport_size({"width": size[0], "height": size[1]})

    @contextmanager
    def _other_theme(self):
        link = self.page.locator("#robomp-theme")
        link.dispatch_event("click")
        self.tab.settle(quiet=0.3)  # colours change gradually
        try:
            yield
        finally:
            link.dispatch_event("click")
