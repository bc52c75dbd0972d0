"""Has the jasmc on the PATH write each kind of page, and checks what Chromium makes of it."""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import Browser, Page, sync_playwright

ROOT = Path(__file__).resolve().parent.parent
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
HOSTILE = "</title></svg><img src=x onerror=alert(1)><script>alert(2)</script>"

# For each page: the call that writes it, and words from the caption of each plot that it must have.
PAGES = {
    "range": (
        "queue.jani -E C=2:5 -W 0.05 --relative-width --report",
        ["full_soon over C", "as the runs came in", "of the reward", "The variable jobs"],
    ),
    "verdicts": ("retry.jani -E MAX=1:5,LOSS=0.4 --report", ["fails at a ring"]),
    "search": ("mdp_min_max.jani --lss TwoPhase -L 50 --report", ["Scheduler histogram"]),
    "tilt": (
        "queue.jani -E C=20 --props full_soon --rare CrossEntropy --tilt Rates --report",
        ["as the runs came in", "factors that moved most", "Rounds: estimate"],
    ),
    "levels": (
        "queue.jani -E C=20 --props full_soon --rare Restart --report",
        ["Levels: conditional probability"],
    ),
    "names": ("hostile.jani -N 1000 --report", [HOSTILE]),
    "table": ("qvbs set --compare storm -o", ["Times of jasmc and Storm"]),
}

# The faults of a plot: marks that paint nothing, and labels that are cut off or cover each other.
FAULTS_OF_PLOT = """svg => {
    const box = element => element.getBoundingClientRect();
    const marks = [...svg.querySelectorAll('[class^=series] > *')].map(box);
    const faults = marks.some(mark => mark.width + mark.height > 4) ? [] : ['nothing is drawn'];
    const labels = [...svg.querySelectorAll('text')], frame = box(svg);
    if (labels.length < 4) faults.push('an axis has no ticks');
    labels.forEach((label, index) => {
        const a = box(label);
        if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.bottom > frame.bottom + 1)
            faults.push(`${label.textContent} is cut off`);
        const covers = b =>
            a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
        if (labels.slice(index + 1).map(box).some(covers))
            faults.push(`${label.textContent} is covered`);
    });
    return faults;
}"""


def lay_out_inputs(folder: Path) -> None:
    shutil.copytree(ROOT / "jani-examples", folder, dirs_exist_ok=True)
    shutil.copy(ROOT / "tests/conformance/models/mdp_min_max.jani", folder)
    shutil.copytree(ROOT / "crates/jasmc/tests/qvbs/set", folder / "set")
    shutil.copy(folder / "retry.jani", folder / "set/dtmc/retry")
    shutil.copy(folder / "queue.jani", folder / "set/ctmc/queue")
    model = json.loads((folder / "die.jani").read_text(encoding="utf-8"))
    model["name"] = model["properties"][0]["name"] = HOSTILE
    (folder / "hostile.jani").write_text(json.dumps(model), encoding="utf-8")


def faults_of_layout(page: Page) -> list[str]:
    faults = [fault for svg in page.locator("svg").all() for fault in svg.evaluate(FAULTS_OF_PLOT)]
    page.set_viewport_size({"width": 390, "height": 800})
    if page.evaluate("document.documentElement.scrollWidth > window.innerWidth"):
        faults.append("it is wider than a phone")
    return faults


def foreign(url: str, page: Path) -> list[str]:
    return [] if url == page.as_uri() or url.startswith("data:") else [url]


def faults_of_links(page: Page) -> list[str]:
    """Saves the first plot and its data, as a reader would."""
    saved = {}
    for label in ["SVG", "CSV"]:
        with page.expect_download() as download:
            page.get_by_role("link", name=label).first.click()
        saved[label] = Path(download.value.path()).read_text(encoding="utf-8")
    is_drawing = ElementTree.fromstring(saved["SVG"]).tag.endswith("}svg")
    return [] if is_drawing and saved["CSV"].startswith("series,") else ["a plot is saved wrongly"]


def faults_of_page(browser: Browser, path: Path, plots: list[str], shots: Path | None) -> list[str]:
    faults: list[str] = []
    page = browser.new_page(offline=True)
    page.on("console", lambda message: faults.append(f"the console says {message.text}"))
    page.on("request", lambda it: faults.extend(foreign(it.url, path)))
    page.goto(path.as_uri())
    if shots:
        page.screenshot(path=shots / f"{path.stem}.png", full_page=True)
    captions = "\n".join(page.locator("figcaption").all_inner_texts())
    faults += [f"no plot of {plot!r}" for plot in plots if plot not in captions]
    if page.locator("script, img").count():
        faults.append("a name became markup")
    faults += faults_of_links(page)
    faults += faults_of_layout(page)
    page.close()
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, help="a folder for a picture of each page")
    shots = parser.parse_args().screenshots
    failed = False
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch)
        lay_out_inputs(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for name, (call, plots) in PAGES.items():
            path = folder / f"{name}.html"
            words = ["jasmc", *call.split(), path.name, "--seed", "1"]
            subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            faults = faults_of_page(browser, path, plots, shots)
            print(f"{name}: {'; '.join(faults) or 'ok'}")
            failed |= bool(faults)
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
