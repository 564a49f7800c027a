"""Bytes in any usual encoding, as UTF-8 with plain line ends."""

import codecs

from experiments.reading._context import Context
from experiments.reading.files._code_pages import likeliest
from experiments.table import TableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _detect(content: bytes) -> str | None:
    """The encoding, or None for a code page, which the bytes do not name."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:2000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError:
        if not content.startswith(codecs.BOM_UTF8):
            return None
    return "utf-8"


def _encoding(content: bytes, context: Context) -> str:
    if unicode := _detect(content):
        return context.encoding or unicode
    name = context.encoding or context.earlier.encoding
    if name is None:
        name = likeliest(content)
        context.notices.append(f"The file is not UTF-8, and was read as {name}. If labels look wrong, pass --encoding.")
    context.decisions.encoding = name
    return name


def to_utf8(content: bytes, context: Context) -> bytes:
    name = _encoding(content, context)
    try:
        content = content if name == "utf-8" and content.isascii() else content.decode(name).encode()
    except LookupError:
        raise TableError(f"{name!r} is not an encoding; try utf-8, utf-16 or cp1252") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise TableError(f"line {line} is not {name} text; name the file's encoding with --encoding") from None
    content = content.rstrip(b"\x1a\x00")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\0" in content:
        raise TableError("this is not a text table; save it as CSV, or name its encoding with --encoding")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content
