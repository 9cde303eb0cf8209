import io
import random
import re
import zipfile
from typing import ClassVar

import ipywidgets as ipw
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robomp_lab.dashboards import Dashboard, Preset, Setting
from robomp_lab.dashboards.course import PAGES, navigation
from robomp_lab.widgets import Plot, Series
from robomp_lab.widgets.base.view import descendants
from tests.support.downloads import fetch, offered
from tests.support.walking import fiddle, part, visible


class Powers(Dashboard):
    presets: ClassVar = (Preset("Square", "Two."), Preset("Cube", "Three.", power=3, top=2.5))

    def __init__(self, link=None):
        self.computed = 0
        self.plot = Plot("Powers")
        self.controls = {
            "power": ipw.IntSlider(2, min=-1, max=5, description="Power"),
            "top": ipw.FloatSlider(1, min=0, max=4),
            "gain": ipw.FloatLogSlider(1, min=-2, max=2),
            "sign": ipw.Dropdown(options=[("Plus", 1), ("Minus", -1)]),
            "tags": ipw.SelectMultiple(options=["a", "b", "c"]),
            "span": ipw.IntRangeSlider(value=(1, 2), max=9),
            "on": ipw.Checkbox(),
        }
        self.name = ipw.Text("curve")
        settings = {**self.controls, "name": Setting(self.name, recompute=False)}
        sidebar = [*self.controls.values(), self.name]
        super().__init__(settings, sidebar=sidebar, main=[self.plot], link=link)

    def compute(self, state, progress):
        self.computed += 1
        return [0.0**state.power, state.sign * state.gain * state.top**state.power]

    def show(self, state, result):
        self.plot.draw(Series([0, state.top], result, state.name))

    def downloads(self, state, result):
        return {"powers.csv": {"name": [state.name], "value": [result[1]]}}


def page_text(dashboard):
    shown = [w for w in visible(dashboard) if "robomp-style" not in w._dom_classes]
    return " ".join(widget.value for widget in shown if isinstance(widget, ipw.HTML))


def click(dashboard, label):
    fiddle(next(w for w in visible(dashboard) if getattr(w, "description", "") == label), None)


def preset_buttons(dashboard):
    return next(w for w in descendants(dashboard) if isinstance(w, ipw.ToggleButtons))


def test_several_changes_compute_once_and_a_view_setting_never():
    dashboard = Powers()
    dashboard.set(power=3, top=2.0)
    dashboard.name.value = "renamed"
    assert (dashboard.computed, dashboard.result) == (2, [0, 8])
    assert dashboard.plot.legend[0].label == "renamed"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"power": 6}, "power cannot be 6.*from -1 to 5"),
        ({"speed": 1}, "no setting is named 'speed'"),
    ],
)
def test_set_refuses_by_name(values, message):
    with pytest.raises(ValueError, match=message):
        Powers().set(**values)


def test_the_preset_buttons_follow_the_state():
    dashboard = Powers()
    buttons = preset_buttons(dashboard)
    assert buttons.value == "Square"
    buttons.value = "Cube"
    assert dashboard.state.power == 3
    assert "Three." in page_text(dashboard)
    assert preset_buttons(Powers(dashboard.link())).value == "Cube"
    dashboard.controls["top"].value = 2
    assert buttons.value is None
    assert "Three." not in page_text(dashboard)
    dashboard.reset()
    assert buttons.value == "Square"


def test_a_lecturer_adds_a_preset_and_links_in_the_prose_reach_the_dashboard():
    dashboard = Powers().add_preset("Fifth & last", "Five.", power=5)
    assert (dashboard.state.power, len(Powers.presets)) == (2, 2)
    inbox = part(dashboard, "robomp-inbox")
    inbox.value = "1 preset=Fifth%20%26%20last"
    assert (dashboard.state.power, preset_buttons(dashboard).value) == (5, "Fifth & last")
    inbox.value = "2 sandbox?top=3"
    assert (dashboard.state.power, dashboard.state.top) == (2, 3)
    inbox.value = "3 preset=Sixth"
    assert "Sixth" in page_text(dashboard)
    with pytest.raises(ValueError, match="no setting is named 'speed'"):
        dashboard.add_preset("Fast", "", speed=1)


def test_a_link_in_the_prose_leaves_a_teachers_hidden_control_alone():
    dashboard = Powers("?v=1&hide=power&power=4")
    part(dashboard, "robomp-inbox").value = "1 sandbox?power=1&top=3"
    assert (dashboard.state.power, dashboard.state.top, dashboard.hidden) == (4, 3, ("power",))


def test_an_error_is_on_the_page_and_dims_the_plots_until_it_is_mended():
    dashboard = Powers()
    dashboard.set(power=-1)
    assert "ZeroDivisionError" in page_text(dashboard)
    assert "robomp-stale" in dashboard._dom_classes
    with pytest.raises(ZeroDivisionError):
        dashboard.wait()
    dashboard.set(power=1)
    assert "ZeroDivisionError" not in page_text(dashboard)
    assert "robomp-stale" not in dashboard._dom_classes


@given(
    name=st.text(),
    top=st.floats(0, 4),
    gain=st.floats(0.01, 100),
    tags=st.sampled_from([(), ("a",), ("a", "c")]),
    on=st.booleans(),
)
def test_a_link_restores_the_exact_state(name, top, gain, tags, on):
    first = Powers()
    first.set(name=name, top=top, gain=gain, tags=tags, on=on, sign=-1, span=(3, 7))
    assert Powers("http://host/a.ipynb" + first.link()).state == first.state


@given(st.text(alphabet='?&=%#,[]{}"-.e09vtopgainsp', max_size=60))
def test_any_text_opens_as_a_link(link):
    assert Powers(link).result is not None


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("?v=1&power=9", "from -1 to 5"),
        ("?v=1&power=2.5", "whole number"),
        ("?v=1&top=NaN", "cannot be read"),
        ("?v=1&gain=1e9", "from 0.01 to 100"),
        ("?v=1&sign=2", "one of 1, -1"),
        ("?v=1&span=[1,99]", "from 0 to 9"),
        ("?v=1&on=7", "wrong kind"),
        ("?v=1&%3Cimg%3E=1", "&lt;img&gt;” is not a setting"),
        ("?v=1&hide=nothing", "cannot be hidden"),
        ("?v=2&power=3", "version"),
        pytest.param("?v=1&span=" + "[" * 20_000, "cannot be read", id="deep"),
        pytest.param("?v=1&name=" + "x" * 40_000, "too long", id="long"),
    ],
)
def test_a_damaged_link_says_what_is_wrong_and_keeps_the_default(link, words):
    dashboard = Powers(link)
    assert words in page_text(dashboard)
    assert dashboard.state == Powers().state


@pytest.mark.parametrize("end", ["min", "max"])
@pytest.mark.parametrize("name", ["power", "top", "gain"])
def test_a_link_may_put_a_slider_at_either_end(name, end):
    dashboard = Powers()
    slider = dashboard.controls[name]
    slider.value = 10.0 ** getattr(slider, end) if name == "gain" else getattr(slider, end)
    assert Powers(dashboard.link()).state == dashboard.state


def test_the_sound_part_of_a_damaged_link_is_used():
    assert Powers("?v=1&power=4&top=oops").state.power == 4


def test_voilas_query_is_read_and_its_token_goes_nowhere(monkeypatch):
    monkeypatch.setenv("QUERY_STRING", "token=secret&theme=dark&utm_source=mail&v=1&power=4")
    dashboard = Powers()
    click(dashboard, "Link")
    assert dashboard.state.power == 4
    assert "could not be used" not in page_text(dashboard)
    assert not any("secret" in str(widget.get_state()) for widget in descendants(dashboard))


def test_hidden_controls_keep_the_teachers_values():
    teacher = Powers()
    teacher.set(power=5)
    click(teacher, "Link")
    fiddle(next(w for w in visible(teacher) if getattr(w, "description", "") == "Power"), None)
    link = re.search(r"</style>(.*)</pre>", page_text(teacher))[1].replace("&amp;", "&")
    student = Powers(link)
    assert student.controls["power"] not in list(visible(student))
    student.load_preset("Cube")
    assert (student.state.power, student.state.top) == (5, 2.5)
    assert "Three." not in page_text(student)
    student.reset()
    assert student.link() == link


def test_downloads_are_offered_and_withdrawn_when_out_of_date():
    dashboard = Powers()
    dashboard.set(name="=1+1")
    click(dashboard, "Download")
    assert offered(dashboard) == ["powers.csv", "dashboard.zip", "powers.svg", "2-powers.csv"]
    archive = zipfile.ZipFile(io.BytesIO(fetch(dashboard, "dashboard.zip")))
    assert archive.namelist() == ["powers.csv", "powers.svg", "2-powers.csv"]
    assert not re.search(r"(?m)^=", archive.read("powers.csv").decode())
    dashboard.set(power=3)
    assert offered(dashboard) == []
    assert fetch(dashboard, "powers.csv") is None


@pytest.mark.parametrize("size", [0, 1, 2**19, 2**19 + 1, 30_000_000])
def test_a_file_of_any_size_arrives_whole(size):
    content = random.Random(0).randbytes(size)
    dashboard = type("Large", (Powers,), {"downloads": lambda *_: {"all.bin": content}})()
    click(dashboard, "Download")
    assert fetch(dashboard, "all.bin") == content


def test_a_preset_that_sets_only_hidden_controls_is_hidden_too():
    def presets(dashboard):
        return next(w for w in dashboard.children if isinstance(w, ipw.ToggleButtons)).options

    dashboard = Powers("?v=1&hide=power").add_preset("Fourth", "Four.", power=4)
    assert "Fourth" not in presets(dashboard)
    assert "Cube" in presets(dashboard)
    for name in ("Cube", "Fourth"):  # a link in the prose may still ask for either
        dashboard.load_preset(name)
        assert f"“{name}” also sets Power, which this link holds fixed" in page_text(dashboard)
    dashboard.hidden = ()
    assert "Fourth" in presets(dashboard)


def test_a_manual_dashboard_waits_for_its_button():
    dashboard = type("Manual", (Powers,), {"automatic": False})()
    assert dashboard.result is None
    click(dashboard, "Run")
    dashboard.set(top=3.0)
    assert dashboard.result == [0, 1]
    assert "robomp-stale" in dashboard._dom_classes
    click(dashboard, "Run")
    assert dashboard.result == [0, 9]
    assert "robomp-stale" not in dashboard._dom_classes
    assert part(dashboard, "robomp-main").children == (dashboard.plot,)


def test_an_outdated_result_stays_dim_when_only_its_look_changes(monkeypatch):
    monkeypatch.setattr(Powers, "automatic", False)
    dashboard = Powers()
    dashboard.run()
    dashboard.set(power=3)
    dashboard.set(name="renamed")
    assert "robomp-stale" in dashboard._dom_classes
    dashboard.run()
    assert "robomp-stale" not in dashboard._dom_classes


def test_navigation_is_relative_and_runs_through_the_course():
    links = [re.findall(r'href="([^"]*)\.ipynb"', navigation(page.name)) for page in PAGES]
    assert links[0] == ["index", PAGES[1].name]
    assert links[4] == ["index", PAGES[3].name, PAGES[5].name]
    assert links[-1] == ["index", PAGES[-2].name]
