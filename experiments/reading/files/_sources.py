"""Opening a source, whatever its kind: a file is known by its first bytes, never by its name."""

import bz2
import contextlib
import gzip
import io
import lzma
import math
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from experiments.reading._context import Context, quoted
from experiments.reading.files import _delimited, _rows, _where, _workbooks
from experiments.reading.files._encodings import to_utf8
from experiments.reading.files._rows import Rows, Schema
from experiments.table import TableError
from finite.core import checks

_NPY = b"\x93NUMPY"
_HEAD = 2**16  # bytes, which hold any header of a .npy file
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_PACKED |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
_WORKBOOK_PARTS = {"xl/workbook.xml": "openpyxl", "xl/workbook.bin": "pyxlsb", "content.xml": "odf"}


@contextlib.contextmanager
def naming_errors(source: Any) -> Iterator[None]:
    """Put the file's name before any refusal, and tell Python's users how a flag is spelt there."""
    try:
        yield
    except TableError as error:
        name = "standard input" if _is_standard_input(source) else source
        named = TableError(f"{name}: {error}") if isinstance(source, str | os.PathLike) else TableError(str(error))
        if " --" in str(error):
            named.add_note("From Python, a flag such as --task-column is the keyword task_column.")
        raise named from None


def _is_standard_input(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source) == "-"


def _check_array_size(head: bytes) -> None:
    stream = io.BytesIO(head)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, _ = read_header(stream)
    except (ValueError, EOFError):
        return  # np.load will say what is wrong
    checks.fits(8 * math.prod(shape), f"the file's losses of shape {shape}", "keep fewer rounds, tasks or actions")


def _read_all(stream: IO[bytes], size: int = 0) -> bytes:
    """A stream's bytes, unless its header, its ``size`` if known, or what has come so far is past the limit."""
    pieces = [stream.read(_HEAD)]
    if pieces[0].startswith(_NPY):
        _check_array_size(pieces[0])
    so_far = 0
    while pieces[-1]:
        so_far += len(pieces[-1])
        checks.fits(max(size, so_far), "the file", "split it, and play the parts in turn with --save and --load")
        pieces.append(stream.read(2**24))
    return b"".join(pieces)


def _content(source: Any) -> bytes:
    if _is_standard_input(source):
        return _read_all(sys.stdin.buffer)
    if isinstance(source, io.TextIOBase):
        return source.read().encode()
    if not isinstance(source, str | os.PathLike):
        return _read_all(source)
    with open(source, "rb") as stream:
        return _read_all(stream, os.fstat(stream.fileno()).st_size)


def _unpacked(content: bytes) -> bytes:
    for magic, packer in _PACKED.items():
        if content.startswith(magic):
            try:
                return _read_all(packer.open(io.BytesIO(content)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise TableError(f"the {packer.__name__} file is damaged ({error}); make it again") from None
    return content


def _zipped(content: bytes) -> tuple[bytes, str | None]:
    """A workbook with the engine that reads it, or else the one file that the archive holds."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            checks.fits(sum(part.file_size for part in archive.infolist()), "the unpacked file", "split it")
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            for part, engine in _WORKBOOK_PARTS.items():
                if part in names:
                    return content, engine
            if len(names) != 1:
                raise TableError(f"the archive holds {quoted(names) or 'nothing'}; unpack it, and name one file")
            with archive.open(names[0]) as stream:
                return _read_all(stream), None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise TableError(f"the workbook or archive cannot be opened ({error}); save the table as CSV") from None


def _array(content: bytes) -> np.ndarray:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise TableError(f"the .npy file is damaged, or holds something other than numbers ({error})") from None


def opened(source: Any, schema: Schema, where: Any, context: Context) -> Any:
    """The ``Rows`` of a DataFrame or a file that meet the option ``where``, a .npy file's array, or else the source."""
    if not isinstance(source, pd.DataFrame | str | os.PathLike | io.IOBase):
        return source
    content = _rows_or_array(source, schema if where is None else _where.WithConditions(schema, where), context)
    return _where.selected(content, context) if isinstance(content, Rows) else content


def _rows_or_array(source: Any, schema: Schema, context: Context) -> Rows | np.ndarray:
    content, engine = b"", None
    if not isinstance(source, pd.DataFrame):
        content = _unpacked(_content(source))
    if content.startswith(b"PK\x03\x04"):
        content, engine = _zipped(content)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        engine = "xlrd"
    if engine:
        return _workbooks.workbook_rows(content, engine, schema, context)
    if context.sheet is not None:
        raise TableError("this is not a workbook, so it has no sheets; leave out --sheet")
    if isinstance(source, pd.DataFrame):
        return _rows.from_frame(source, schema)
    if content.startswith(_NPY):
        return _array(content)
    if content.startswith(b"PAR1"):
        return _workbooks.parquet_rows(content, schema)
    return _delimited.parse(to_utf8(content, context), schema, context)
