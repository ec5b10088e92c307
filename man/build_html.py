r"""Write the man pages as linked HTML pages. mandoc formats them, and this adds links and pictures.

Usage: build_html.py FOLDER

A page shows a picture of figures/ with a comment line, which man(1) passes over:

    .\" figure stages.svg What the picture shows.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

MANUAL = Path(__file__).resolve().parent
PAGES = sorted(MANUAL.glob("man?/*.[1-9]"))
FIRST_PAGE = "a4dvar.1"
MENU = {
    "Overview": FIRST_PAGE,
    "Guide": "a4dvar-guide.7",
    "Models": "a4dvar-models.7",
    "Observations": "a4dvar-observations.7",
    "Clusters": "a4dvar-operations.7",
    "Method": "a4dvar-method.7",
    "Benchmarks": "a4dvar-benchmarks.7",
}
TEMPLATE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="manual.css">
</head>
<body>
<nav class="menu">{menu}</nav>
<nav class="contents">{contents}</nav>
<main>
<h1>{title}</h1>
{body}
</main>
</body>
</html>
"""


def address(page: str) -> str:
    return "index.html" if page == FIRST_PAGE else f"{page}.html"


def formatted(page: Path) -> str:
    """mandoc's HTML of the page, with its figures, and with headings one level down from the title."""
    source = re.sub(r'(?m)^\.\\" figure (.*)', r".PP\n@figure \1@\n.PP", page.read_text("utf-8"))
    command = ["mandoc", "-K", "utf-8", "-T", "html", "-O", "fragment"]
    html = subprocess.run(command, input=source, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    html = re.sub(r'(?s)<table class="(head|foot)">.*?</table>', "", html)
    html = re.sub(r"<(/?)h([12])\b", lambda tag: f"<{tag[1]}h{int(tag[2]) + 1}", html)
    html = re.sub(r'(?s)<table class="tbl".*?</table>', r'<div class="scroll">\g<0></div>', html)
    # mandoc breaks an example again before an indented line, which would split a command that is pasted.
    html = re.sub(r"(?s)<pre>.*?</pre>", lambda example: re.sub(r"<br/>\n", "", example[0]), html)
    picture = r'<a href="figures/\1"><img src="figures/\1" alt="\2"></a>'
    figure = rf"<figure>{picture}<figcaption>\2</figcaption></figure>"
    return re.sub(r'(?s)<p class="Pp">@figure\s+(\S+)\s+(.*?)@</p>', figure, html)


def linked(html: str, page: Path) -> str:
    """Our pages' names become links, and so does a page's first use of the word "role"."""

    def to_page(reference: re.Match[str]) -> str:
        name = f"{reference[1]}.{reference[2]}"
        known = any(other.name == name for other in PAGES)
        return f'<a href="{address(name)}">{reference[0]}</a>' if known else reference[0]

    html = re.sub(r"<b>(a4dvar[\w-]*)</b>\((\d)\)", to_page, html)
    if page.name == FIRST_PAGE:
        return html
    outside_tags = r"(?![^<]*(?:>|</a>|</pre>))"
    return re.sub(rf"\broles?\b{outside_tags}", r'<a href="index.html#TERMS">\g<0></a>', html, count=1)


def whole_page(page: Path) -> str:
    body = linked(formatted(page), page)
    headings = re.findall(r'(?s)<h2 class="Sh"[^>]*><a class="permalink" (href=.*?</a>)', body)
    return TEMPLATE.format(
        title=f"{page.stem}({page.suffix[1:]})",
        menu="".join(f'<a href="{address(name)}">{label}</a>' for label, name in MENU.items()),
        contents="".join(f"<a {heading}" for heading in headings[1:]),
        body=body,
    )


def build(folder: Path) -> None:
    if not shutil.which("mandoc"):
        sys.exit("mandoc is missing. Install the package of that name, as with `apt-get install mandoc`.")
    shutil.copytree(MANUAL / "figures", folder / "figures", dirs_exist_ok=True)
    shutil.copy(MANUAL / "manual.css", folder)
    for page in PAGES:
        (folder / address(page.name)).write_text(whole_page(page), "utf-8")
    print(f"Open {folder.absolute() / address(FIRST_PAGE)}")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
