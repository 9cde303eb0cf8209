"""What a student sees of the server, in a browser."""

from urllib.parse import parse_qsl, urlsplit

import nbformat
import pytest
from playwright.sync_api import expect

from tests.support.browser_tools import wait_until
from tests.support.course_servers import SLIDER, Voila
from tests.support.uploads import UPLOAD, check_upload

PROSE = nbformat.v4.new_markdown_cell(
    "# Atoms & outliers < 10%\n\n"
    + "A line that is too long is hard to read. " * 12
    + "$e = y - Dx$"
    "\n\n[Next](slider.ipynb)"
)

# The page's 100 ms timers, on which ipywidgets polls, fire only after the widgets have arrived.
SLOW_COMPUTER = """
const later = window.setTimeout;
window.setTimeout = (action, ms, ...rest) => later(action, ms === 100 ? 5000 : ms, ...rest);
"""


def test_a_students_visit(new_tab, tmp_path):
    options = ("--token", "--base-url", "/class/", "--max-students", "1")
    with Voila(*options, scratch=tmp_path) as server:
        token = server.link.partition("token=")[2]
        tab = new_tab()
        page = tab.page
        page.goto(server.address([PROSE, *SLIDER]))
        tab.screenshot("serving-token")
        tab.errors.clear()  # the 403
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Enter").click()
        expect(page.get_by_role("heading")).to_contain_text("Atoms & outliers < 10%")
        tab.screenshot("serving-loading")
        tab.loaded()
        assert page.title() == "Atoms & outliers < 10%"
        assert page.locator(".robomp-prose").bounding_box()["width"] < 850
        expect(page.locator("mjx-container")).to_be_visible()

        # The address follows the slider and loses the token; the one seat passes from page to page.
        tab.move_slider("Level", 1)
        page.wait_for_url("**.ipynb?level=100")
        page.get_by_role("link", name="Dark theme").click()
        page.wait_for_url("**.ipynb?level=100&theme=dark")
        page.reload()
        expect(tab.loaded().page.locator("#echo")).to_have_text("100")
        tab.screenshot("serving-dark")

        wait_until(lambda: len(server.kernels()) == 1, "the first kernel to go")
        server.kernels()[0].kill()
        notice = page.get_by_role("alert")
        expect(notice).to_contain_text("session has ended")
        tab.screenshot("serving-kernel-lost")
        notice.get_by_role("button", name="Reload").click()
        expect(notice).to_be_hidden()
        tab.errors.clear()  # the failed requests to the old kernel
        expect(tab.loaded().page.locator("#echo")).to_have_text("100")

        page.get_by_role("link", name="Next").click()
        page.wait_for_url("**/class/voila/render/slider.ipynb?*theme=dark")
        tab.loaded()

        late = new_tab()
        late.page.goto(f"{server.address('slider')}?token={token}")
        expect(late.page.get_by_role("heading")).to_contain_text("The class is full")
        late.screenshot("serving-full")
        late.errors.clear()  # the 503

        # A closed tab frees its seat, and the one who was waiting is let in.
        kernel = server.kernels()[-1]
        page.close(run_before_unload=True)
        wait_until(lambda: not kernel.is_running(), "the closed tab's kernel to go", patience=30)
        late.page.locator("#rendered_cells").wait_for(state="attached")
        late.errors.clear()
        late.loaded()

    expect(late.page.get_by_role("alert")).to_contain_text("The server is not answering")
    late.page.close()
    late.errors.clear()  # the refused connections


def test_a_page_keeps_its_settings_through_a_restart(new_tab, tmp_path):
    tab = new_tab()
    page = tab.page
    with Voila("--token", "same", scratch=tmp_path) as server:
        port = urlsplit(server.url).port
        server.show(tab, "slider", query="level=42")
    with Voila("--token", "same", "--port", port, scratch=tmp_path):
        with page.expect_response("**/slider.ipynb?level=42") as reloaded:
            page.get_by_role("button", name="Reload").click()
        assert reloaded.value.ok
        tab.errors.clear()  # the failed requests to the old server
        expect(tab.loaded().page.locator("#echo")).to_have_text("42")
        page.goto("about:blank")

    # A new token ends the old logins, and its form passes the settings on.
    with Voila("--token", "new", "--port", port, scratch=tmp_path) as server:
        page.goto(f"{server.address('slider')}?level=42&token=same&a=%22%3E%3Cb%3E+%26&a=")
        tab.errors.clear()  # the 403
        page.get_by_label("Token").fill("new")
        with page.expect_request("**token=new*") as entered:
            page.get_by_role("button", name="Enter").click()
        query = parse_qsl(urlsplit(entered.value.url).query, keep_blank_values=True)
        assert query == [("level", "42"), ("a", '"><b> &'), ("a", ""), ("token", "new")]
        expect(tab.loaded().page.locator("#echo")).to_have_text("42")
        page.goto("about:blank")


@pytest.mark.parametrize("scripts", ["**/*.js*", "**/labextensions/**/*.js*"], ids=["all", "some"])
def test_a_page_whose_scripts_do_not_load_says_so(new_tab, voila, scripts, request):
    tab = new_tab()
    page = tab.page
    as_text = {"content_type": "text/plain", "headers": {"X-Content-Type-Options": "nosniff"}}
    page.route(scripts, lambda route: route.fulfill(body="", **as_text))
    page.goto(voila.address([PROSE, *SLIDER]))
    notice = page.get_by_role("alert")
    expect(notice).to_contain_text("a script did not load (/voila/")
    expect(page.locator("#robomp-loading")).to_be_hidden()
    tab.screenshot(f"serving-no-scripts-{request.node.callspec.id}")
    page.unroute(scripts)
    with page.expect_navigation():
        notice.get_by_role("button", name="Reload").click()
    tab.errors.clear()  # the refused scripts
    expect(tab.loaded().page.locator("#echo")).to_have_text("0")
    expect(notice).to_be_hidden()


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_text_is_painted_while_every_other_file_is_held_up(new_tab, voila, theme):
    page, held = new_tab().page, []
    page.route("**/voila/assets/**", lambda route: held.append(route))
    page.goto(f"{voila.address([PROSE, *SLIDER])}?theme={theme}", wait_until="commit")
    page.wait_for_function("performance.getEntriesByName('first-contentful-paint').length")
    expect(page.locator("#robomp-bar")).to_have_css("display", "flex")
    assert held


def test_widgets_appear_on_a_computer_too_slow_for_ipywidgets(new_tab, voila):
    tab = new_tab()
    tab.page.add_init_script(SLOW_COMPUTER)
    expect(voila.show(tab, "slider").page.locator("#echo")).to_have_text("0")


def test_a_widget_that_takes_three_seconds_to_start_appears(open_voila):
    script = """
        export default {
          initialize: () => new Promise((done) => setTimeout(done, 3000)),
          render({ el }) { el.id = "late"; el.textContent = "here"; },
        }"""
    cell = f"import anywidget\nclass Late(anywidget.AnyWidget):\n    _esm = {script!r}\nLate()"
    expect(open_voila([cell]).page.locator("#late")).to_have_text("here")


def test_a_slider_and_the_largest_upload_reach_the_kernel(open_notebook, tmp_path):
    tab = open_notebook([*SLIDER, UPLOAD])
    with tab.changing("#echo"):
        tab.move_slider("Level", 1)
    expect(tab.page.locator("#echo")).to_have_text("100")
    check_upload(tab, tmp_path)
