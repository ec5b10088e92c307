"""Text files as people save them: any byte-order mark, UTF-16, a legacy code page, any line ends."""

import codecs
import logging
import re
from pathlib import Path

from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")  # Windows, its console, and Excel on a Mac
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÍÎÑÓÖØÚÜ°º±²³µ–—’“”€·\N{NO-BREAK SPACE}")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 1 << 16


def _looks_western(data: bytes, encoding: str) -> bool:
    """Accents come singly or in pairs, where other scripts fill whole words."""
    text = data.decode(encoding, "replace")
    misread = re.search("[^\0-\x7f]{3}|[a-z][À-Þ]|[a-z][–—’“”€][a-z]{2}|[\\s(\\[][ø][CNEW]", text)
    return not misread and all(letter.isascii() or letter in _WESTERN for letter in set(text))


def _stray_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("a4dvar.stray", _stray_byte)


def _is_mostly_utf8(data: bytes) -> bool:
    """As when a line is pasted in from elsewhere. A code page's bytes seldom make valid sequences."""
    text = data.decode("utf-8", "replace")
    strays = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= 2 * strays


def _code_page(data: bytes, path: Path) -> str:
    """A guess, which can change names but no number."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    page = next((page for page in _WESTERN_PAGES if _looks_western(sample, page)), None)
    if page is None:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_le", "utf_16_be", "utf_32"]).best()
        page = best.encoding if best else "latin-1"
    log.warning("%s: the text is not UTF-8, and is read as %s. Check any names with accents.", path, page)
    return page


def _encoding(data: bytes, path: Path, stated: str | None) -> str:
    if marked := [name for marks, name in _MARKS.items() if data.startswith(marks)]:
        return marked[0]
    if stated:
        return stated
    start = data[:200]
    for zeros, others, name in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if 2 * zeros.count(0) > len(zeros) and not others.count(0):
            return name
    if _CONTROL.search(data, 0, _SAMPLE) or b"\0" in data:
        raise A4dvarError(f"{path}: this is not text, as it holds control characters.\nCheck the path.")
    return "utf-8" if data.isascii() or _is_mostly_utf8(data) else _code_page(data, path)


def read_utf8(path: Path, encoding: str | None = None) -> bytes:
    """The text in UTF-8, with no byte-order mark and with Unix line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise A4dvarError(f"{path}: {error.strerror}.\nCheck the path.") from None
    encoding, errors = _encoding(data, path, encoding), "strict" if encoding else "a4dvar.stray"
    if encoding != "utf-8" or not data.isascii():
        try:
            # Files that were joined end to end have a mark at the start of each.
            data = (
                data.decode(encoding, errors if encoding == "utf-8" else "strict")
                .replace("\ufeff", "")
                .encode()
            )
        except UnicodeError as error:
            raise A4dvarError(f"{path}: the text is not {encoding}: {error}.\nSave it as UTF-8.") from None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def read_text(path: Path) -> str:
    return read_utf8(path).decode()
