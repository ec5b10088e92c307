"""The HTML page. All text passes through here, and is escaped on the way."""

import base64
import re
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from typing import Any

from a4dvar_cli.report.tables import HEADINGS, cell_text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class Picture:
    name: str
    png: bytes
    width: int  # on the page, in CSS pixels
    caption: str


def _prose(text: str) -> str:
    """Words between backticks are set as code."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


@dataclass
class Section:
    title: str
    blocks: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def say(self, text: str) -> None:
        self.blocks.append(f"<p>{_prose(text)}</p>")

    def note(self, text: str, warning: bool = True) -> None:
        self.blocks.append(f'<p class="note{" warning" * warning}">{_prose(text)}</p>')

    def tiles(self, figures: dict[str, str]) -> None:
        items = (
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in figures.items()
        )
        self.blocks.append(f'<dl class="tiles">{"".join(items)}</dl>')

    def table(self, rows: list[dict[str, Any]], caption: str = "") -> None:
        """Rows share their keys, which head the columns. A column with no value is left out."""
        keys = [key for key in rows[0] if any(row[key] not in (None, "") for row in rows)]
        styles = {key: ' class="text"' * any(isinstance(row[key], str) for row in rows) for key in keys}
        head = "".join(f"<th{styles[key]}>{escape(HEADINGS.get(key, key))}</th>" for key in keys)
        lines = (
            "".join(f"<td{styles[key]}>{escape(cell_text(row[key]))}</td>" for key in keys) for row in rows
        )
        title = f"<caption>{escape(caption)}</caption>" if caption else ""
        body = "\n".join(f"<tr>{line}</tr>" for line in (head, *lines))
        self.blocks.append(f'<div class="table"><table>{title}\n{body}</table></div>')

    def show(self, picture: Picture) -> None:
        self.pictures.append(picture)
        source = "data:image/png;base64," + base64.b64encode(picture.png).decode()
        image = f'<img width="{picture.width}" alt="{escape(picture.caption)}" src="{source}">'
        self.blocks.append(f"<figure>{image}<figcaption>{_prose(picture.caption)}</figcaption></figure>")


def render_page(subject: str, sections: list[Section], origin: str) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    titles = {f"part{number}": escape(section.title) for number, section in enumerate(sections, 1)}
    links = "".join(f'<a href="#{anchor}">{title}</a>' for anchor, title in titles.items())
    parts = "\n".join(
        f'<section id="{anchor}"><h2>{title}</h2>\n' + "\n".join(section.blocks) + "</section>"
        for (anchor, title), section in zip(titles.items(), sections, strict=True)
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>a4dvar report: {escape(subject)}</title>
<style>
{style}</style>
</head>
<body>
<header><h1>a4dvar report</h1><p>{escape(subject)}</p><nav>{links}</nav></header>
<main>
{parts}
</main>
<footer>{escape(origin)}</footer>
</body>
</html>
"""
