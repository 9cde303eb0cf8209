"""A song and a phone's photograph come back whole from the workbench, and to their owner alone."""

import zipfile

import numpy as np
import pytest
import soundfile
from PIL import Image
from playwright.sync_api import expect

from robomp_lab.data.photos import load_photo
from robomp_lab.imaging import psnr
from tests.support.browser_tools import wait_until
from tests.support.course_servers import Voila
from tests.support.uploads import says, upload

pytestmark = pytest.mark.pages
RATE, CLICKS = 44_100, [44_100, 4_000_000, 7_900_000]


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    """Three minutes of stereo with three clicks on the left: its path, and its samples."""
    time = np.arange(180 * RATE)[:, None] / RATE
    sound = (0.3 + 0.2 * np.sin(time)) * np.sin(2 * np.pi * time * [330, 440])
    sound += np.random.default_rng(0).normal(0, 0.001, sound.shape)
    sound[CLICKS, 0] -= 0.45
    soundfile.write(path := tmp_path_factory.mktemp("song") / "song.wav", sound, RATE)
    return path, soundfile.read(path, dtype="int16")[0]


@pytest.fixture(scope="module")
def photograph(tmp_path_factory):
    """A noisy JPEG of 12 megapixels: its path, and the picture without the noise."""
    small = Image.fromarray(load_photo("astronaut", colour=True))
    clean = np.array(small.resize((4000, 3000), Image.Resampling.BICUBIC))
    noise = 8 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    path = tmp_path_factory.mktemp("photograph") / "IMG_0001.jpg"
    Image.fromarray((clean + noise).clip(0, 255).astype(np.uint8)).save(path, quality=95)
    return path, clean


def first_file(tab):
    tab.page.get_by_role("button", name="Download").click()
    return tab.page.locator(".robomp-files a").first


def test_a_song_and_a_photograph(open_notebook, song, photograph, request):
    tab, host = open_notebook("workbench"), request.node.callspec.id
    page = tab.page
    upload(tab, "Recording", song[0])
    says(tab, "Mended 3 of 15,876,000 samples")
    with page.expect_download() as download:
        first_file(tab).click()
        expect(page.get_by_text("Fetching song-mended.wav")).to_be_visible()
    assert download.value.suggested_filename == "song-mended.wav"
    assert download.value.path().stat().st_size == song[0].stat().st_size
    mended = soundfile.read(download.value.path(), dtype="int16")[0]
    assert np.argwhere(mended != song[1]).tolist() == [[click, 0] for click in CLICKS]

    page.get_by_role("button", name="Image", exact=True).click()
    upload(tab, "Image", photograph[0])
    says(tab, "IMG_0001.jpg: 3000 x 4000 pixels")
    (link := first_file(tab)).click()
    drawer = page.locator(".robomp-drawer")
    expect(drawer.get_by_text("Auto, on all 3000 x 4000 pixels")).to_be_visible()
    expect(drawer.locator("progress[value^='0.1']:visible")).to_be_visible()
    tab.screenshot(f"whole-photograph-{host}")
    drawer.get_by_role("button", name="Cancel").click()
    says(tab, "The download was cancelled.")
    with page.expect_download(timeout=600_000) as download:
        link.click()
        expect(drawer.get_by_text("The download was cancelled.")).to_be_hidden()
    assert download.value.suggested_filename == "IMG_0001-auto-denoised.png"
    before, after = (np.array(Image.open(p)) for p in (photograph[0], download.value.path()))
    for part in (np.s_[:], np.s_[:300, :300], np.s_[-300:, -300:]):
        clean = photograph[1][part]
        assert psnr(clean, after[part]) > psnr(clean, before[part]) + 3


def test_a_file_is_its_owner_s_alone_and_goes_with_the_page(new_tab, tmp_path):
    secret = "Only-Ada-knows"
    rows = "\n".join(f"{value:.3f}" for value in np.sin(np.arange(300) / 9))
    (log := tmp_path / "diary.csv").write_text(f"{secret}\n{rows}\n")
    (scratch := tmp_path / "server").mkdir()
    with Voila("--token", scratch=scratch, env={"TMPDIR": str(scratch)}) as server:
        ada = server.show(new_tab(), "workbench")
        (kernel,) = server.kernels()
        bob = server.show(new_tab(), "workbench")
        upload(ada, "Recording", log)
        says(ada, "diary.csv: 300 samples")
        with ada.page.expect_download() as download:
            first_file(ada).click()
        assert secret in download.value.path().read_text()
        assert download.value.url.startswith("blob:")  # which no other browser can open

        first_file(bob)
        with bob.page.expect_download() as download:
            bob.page.get_by_role("link", name="Everything (zip)").click()
        archive = zipfile.ZipFile(download.value.path())
        assert not any(secret.encode() in archive.read(name) for name in archive.namelist())
        on_disk = [path for path in scratch.rglob("*") if path.is_file()]
        assert not any(secret.encode() in path.read_bytes() for path in on_disk)
        ada.close()
        wait_until(lambda: kernel not in server.kernels(), "the kernel that held the file to end")
