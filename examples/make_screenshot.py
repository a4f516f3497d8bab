"""Photograph two pages for the docs: four made-up channels in browse, and the demo desk. make_screenshot.py FOLDER"""

import io
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright
from surkhi.cli.main import main
from surkhi.monitoring.browse.routes import BrowseServer
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

NEWS = {
    "ur": ["کراچی میں بارش کے بعد اسکول بند", "پاکستان نے میچ 5 وکٹوں سے جیت لیا", "اسلام آباد میں بجٹ اجلاس آج ہوگا"],
    "ar": ["ارتفاع أسعار النفط في الأسواق العالمية", "افتتاح معرض الكتاب في القاهرة", "أمطار غزيرة على الساحل"],
    "en": ["Winter rain reaches the coast", "Markets close 1.2% higher", "Parliament meets on the budget"],
}
#: Each channel's language, the second at which its recording begins, and its length.
CHANNELS = {"Sahar": ("ur", 0, 110), "Manzar": ("ur", 35, 100), "Ufuq": ("ar", 15, 90), "Harbour": ("en", 60, 90)}
DOCS = Path(__file__).parent.parent / "docs"
#: By then the demo has shown each of its captions twice.
DEMO_MILLISECONDS = 45_000
QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]


def draw(folder: Path) -> None:
    sources = Sources(Folders())
    for channel, (language, delay, seconds) in CHANNELS.items():
        path = folder / channel / f"{datetime(2026, 3, 14, 21) + timedelta(seconds=delay):%Y-%m-%d_%H-%M-%S}.mp4"
        if not path.is_file():
            chance = Chance(channel)
            order = [text for text, _ in groupby(chance.choice(NEWS[language]) for _ in range(seconds))]
            path.parent.mkdir(parents=True, exist_ok=True)
            encode(Bulletin(chance, sources, [Row(language, "cut", order)], (960, 540), seconds), path, 5)


@contextmanager
def photographed(target: Path, height: int) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1100, "height": height})
        yield page
        Image.open(io.BytesIO(page.screenshot())).save(target, quality=85, method=6)


def photograph_stories(index: Path) -> None:
    with BrowseServer(index, 0) as server, photographed(DOCS / "browse.webp", 990) as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"{server.url}?order=count", wait_until="networkidle")
        page.locator("#index-name").evaluate("(name, text) => { name.textContent = text }", index.name)


def photograph_desk() -> None:
    command = [sys.executable, "-m", "surkhi", "monitor", "--demo", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as desk:
        try:
            with photographed(DOCS / "desk.webp", 665) as page:
                page.goto(next(iter(desk.stdout or ())).strip())
                page.wait_for_timeout(DEMO_MILLISECONDS)
        finally:
            desk.terminate()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    draw(folder)
    main(["index", str(folder), "--db", str(folder / "news.db")])
    photograph_stories(folder / "news.db")
    photograph_desk()
