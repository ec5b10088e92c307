"""The manual for a browser: every link leads somewhere, and Chromium shows each page whole."""

import json
import os
import re
import shutil
import subprocess
import sys
from html import unescape

import pytest

from tests.support.manpages import MANUAL

pytestmark = pytest.mark.skipif(not shutil.which("mandoc"), reason="mandoc is not installed")

# Opens each page at a phone's width, and lists what is wrong with it.
INSPECTION = """<body><script>
const faults = {}, pages = PAGES;
for (const page of pages) {
  const frame = Object.assign(document.createElement("iframe"), {src: page, width: 400});
  frame.onload = () => {
    const shown = frame.contentDocument, root = shown.documentElement;
    faults[page] = [...shown.images].filter(image => !image.naturalWidth).map(image => image.src);
    if (root.scrollWidth > root.clientWidth) faults[page].push("too wide");
    document.title = JSON.stringify(faults);
  };
  document.body.append(frame);
}
</script>"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("html")
    subprocess.run([sys.executable, MANUAL / "build_html.py", folder], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def pages(site):
    return {path.name: path.read_text() for path in site.glob("*.html")}


def test_every_page_is_there_and_every_link_leads_somewhere(site, pages):
    assert len(pages) == len(list(MANUAL.glob("man?/*")))
    for name, html in pages.items():
        for target, place in re.findall(r'(?:href|src)="(?!https?:)([^"#]*)#?([^"]*)"', html):
            assert (site / (target or name)).exists(), (name, target)
            assert not place or f'id="{place}"' in pages[target or name], (name, place)
    assert all(f'href="{name}"' in pages["index.html"] for name in pages)


def test_no_reference_or_figure_is_left_as_text(pages):
    for name, html in pages.items():
        text = re.sub(r"<[^>]*>", "", re.sub(r"(?s)<(a|title|h1)\b.*?</\1>", "", html))
        assert not re.findall(r"a4dvar[\w-]*\s?\(\d\)|@figure", text), name
    assert 'src="figures/stages.svg"' in pages["index.html"]
    assert 'href="https://doi.org/10.1016/j.ocemod.2017.08.003"' in pages["a4dvar-method.7.html"]


def test_a_command_of_several_lines_can_be_pasted(pages):
    examples = re.findall(r"(?s)<pre>(.*?)</pre>", pages["index.html"])
    text = unescape(re.sub(r"<[^>]*>", "", "".join(examples).replace("<br/>", "\n")))
    assert "a4dvar run --model './model.sh {input} {output}' \\\n    --first-guess guess.nc" in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_shows_the_pictures_and_no_page_is_too_wide(site, pages, tmp_path):
    addresses = [(site / name).as_uri() for name in pages]
    (tmp_path / "inspect.html").write_text(INSPECTION.replace("PAGES", json.dumps(addresses)))
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--allow-file-access-from-files", *offline]
    flags += [f"--user-data-dir={tmp_path}/profile", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "inspect.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    assert json.loads(unescape(re.search("<title>(.*)</title>", shown)[1])) == dict.fromkeys(addresses, [])
