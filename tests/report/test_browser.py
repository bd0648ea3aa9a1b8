"""The page in a real browser. Without one these tests skip, except in CI, where they fail."""

import os
import shutil

import pytest

from robx.report import style
from robx.report.content import Picture
from robx.report.page import render_page
from tests.report import samples

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
REPORTS = {
    "names": samples.hostile_run,
    "orders": lambda: samples.shop(samples.HOSTILE, periods=20),
    "sweep": lambda: samples.run(sweep={"price": range(90)}, status={(3, 1): "failed"}),
    "backtest": lambda: samples.backtest(tuple("ABCDE"), radii=(0.1, 0.2)),
}


@pytest.fixture(scope="module")
def browser():
    give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        give_up("no Chromium or Chrome on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("playwright is not installed")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    with style.styled():
        figure, _ = style.panels(1, 1, width=10.8)
        png = style.save(figure, tmp_path_factory.mktemp("figure") / "sweep", truetype=False)
    return Picture("sweep", samples.HOSTILE[1], samples.HOSTILE[0], png)


@pytest.mark.parametrize("name", REPORTS)
def test_the_page_fits_fetches_nothing_and_runs_nothing(browser, picture, name, tmp_path):
    report, path = REPORTS[name](), tmp_path / "report.html"
    path.write_text(render_page(report, [picture]), encoding="utf-8")
    page = browser.new_page(offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")

    for width, height, media in ((1280, 800, "screen"), (360, 740, "screen"), (700, 1000, "print")):
        page.set_viewport_size({"width": width, "height": height})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".headline").first.bounding_box()["y"] < height

    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [1620]
    assert page.locator("h1").inner_text() == report.study.name
    assert page.locator("script, #added, img:not([alt])").count() == 0
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []
    page.close()
