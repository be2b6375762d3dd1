"""Make report.png, beside this file, from a run of the built-in example. It needs Chromium and Playwright."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("report.png")
WIDTH, HEIGHT = 1280, 960
COLOURS = 128  # a palette makes the file a third of the size


def photograph(report: Path) -> bytes:
    """Take a screenshot of the report, with the verdict on its first finding open beneath the headline."""
    chromium = os.environ.get("DEFPIPE_CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": HEIGHT})
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.locator(".findings [data-feature]").first.click()
        page.wait_for_selector("dialog .residuals .point")
        page.add_style_tag(content="dialog { margin-bottom: 8px } dialog::backdrop { background: #0002 }")
        return page.screenshot()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "defpipe", "run"], cwd=folder, check=True)
        screenshot = photograph(Path(folder, "results/report.html"))
    Image.open(io.BytesIO(screenshot)).convert("RGB").quantize(COLOURS).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
