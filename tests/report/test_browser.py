"""The pages as Chromium lays them out. Each is loaded in a frame, and measured from outside."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from support.cluster import require
from support.reports import result_of

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MEASURE = """
onload = () => {
  const measures = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    return [frame.name, {
      title: page.title,
      overflow: root.scrollWidth - root.clientWidth,
      height: root.scrollHeight,
      answerEnd: page.querySelector(".answer").getBoundingClientRect().bottom,
      styled: getComputedStyle(page.querySelector(".cards")).display == "flex",
      pictures: [...page.images].map(image => image.naturalWidth),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    }];
  });
  document.body.textContent = "MEASURED" + JSON.stringify(Object.fromEntries(measures));
};
"""
CASES = [
    (name, width)
    for name in ("plane", "field", "wide", "diverging", "system")
    for width in (1200, 380)
]


@pytest.fixture(scope="module")
def measured(page_of, tmp_path_factory):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "chromium is not installed")
    folder = tmp_path_factory.mktemp("browser")
    frames = (
        f'<iframe name="{name} {width}" width={width} height=700 '
        f'srcdoc="{html.escape(page_of(name).source)}"></iframe>'
        for name, width in CASES
    )
    harness = folder / "harness.html"
    harness.write_text(f"<meta charset=utf-8><script>{MEASURE}</script>{''.join(frames)}", "utf-8")
    command = [browser, *FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if os.geteuid() == 0:  # Chromium refuses to start as root otherwise
        command.append("--no-sandbox")
    shown = subprocess.run(
        [*command, "--dump-dom", harness.as_uri()], capture_output=True, text=True, timeout=120
    )
    found = re.search(r"MEASURED(\{.*\})", shown.stdout)
    assert found, shown.stderr
    return json.loads(html.unescape(found[1]))


@pytest.mark.parametrize(("name", "width"), CASES)
def test_the_page_is_readable(measured, page_of, name, width):
    page = measured[f"{name} {width}"]
    assert page["title"] == f"Reliability report: {result_of(name).title or name}"
    assert page["styled"]
    assert page["fetched"] == 0
    assert len(page["pictures"]) == len(page_of(name).pictures) >= 4
    assert min(page["pictures"]) > 500
    assert page["overflow"] == 0
    assert page["answerEnd"] < 700  # on the first screen
    assert page["height"] < 7000  # a few screens, even with 869 inputs
