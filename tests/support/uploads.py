"""Uploads in a browser: to a `FileDrop`, and the largest allowed to a plain `FileUpload`."""

from playwright.sync_api import expect

from robomp_lab.data.files.shared.limits import MAX_UPLOAD_BYTES

UPLOAD = """
import ipywidgets as widgets

upload, size = widgets.FileUpload(), widgets.Label("nothing yet")
upload.observe(lambda _: setattr(size, "value", f"{upload.value[0].content.nbytes} bytes"), "value")
widgets.VBox([upload, size])
"""


def check_upload(tab, tmp_path):
    with (tmp_path / "large.bin").open("wb") as large:
        large.truncate(MAX_UPLOAD_BYTES)
    with tab.page.expect_file_chooser() as chooser:
        tab.page.locator(".widget-upload").click()
    chooser.value.set_files(large.name)
    expect(tab.page.get_by_text(f"{MAX_UPLOAD_BYTES} bytes")).to_be_visible()


def zone(tab, label):
    return tab.page.locator(".robomp-drop:visible").filter(has_text=label).first


def upload(tab, label, path):
    with tab.page.expect_file_chooser() as chooser:
        zone(tab, label).click()
    chooser.value.set_files(path)


def says(tab, text):
    expect(tab.page.get_by_text(text).first).to_be_visible()
    tab.settle()
