"""From a path to text, whatever the encoding."""

from __future__ import annotations

import codecs
import json
import os
import re
import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from uip_gym.support.checks import InputError, show
from uip_gym.support.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF",
    b"PAR1": "a Parquet file",
}
# Western words hold few accented letters, so whole words of them mean another alphabet. A UTF-8
# sequence means that the file mixes encodings.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_OWN_FLAGS = (
    *("sheet", "encoding", "decimal", "country", "places", "skip_unknown"),
    *("spread", "model", "demand", "price_sensitivity", "now", "days", "sets_beside"),
)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|head|meta|style|div|table)\b", re.IGNORECASE)


def setting(name: str, value: object) -> str:
    """How to give a keyword, in Python and on the command line."""
    return f"{name}={value!r} ({flag(name, value)})"


def flag(name: str, value: Any) -> str:
    """A keyword as it is typed on the command line."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    if name == "columns":
        pairs = (f"{field}={header}" for field, header in value.items())
        typed = (each if re.fullmatch(r"[\w=#,]+", each) else shlex.quote(each) for each in pairs)
        return " ".join(f"--column {each}" for each in typed)
    if name == "where":
        return " ".join(
            f"--where {shlex.quote(f'{header}={each}'.replace(' !==', '!=').replace('!==', '!='))}"
            for header, given in value.items()
            for each in (given if isinstance(given, list | tuple) else [given])
        )
    if name == "day_first":
        return "--day-first" if value else "--month-first"
    if name in ("start", "end"):
        return f"{'--from' if name == 'start' else '--to'} {text}"
    if name in _OWN_FLAGS:
        return f"--{name.replace('_', '-')}" + ("" if value is True else f" {shlex.quote(text)}")
    return f"--set {shlex.quote(f'{name}={text}')}"


_held: ContextVar[list[Callable[[], object]] | None] = ContextVar("held", default=None)


def notice(message: str) -> None:
    """Say what was assumed or left unread."""
    tell(lambda: warnings.warn(message, stacklevel=4))


def tell(speak: Callable[[], object]) -> None:
    """Call `speak` now, or once the block of `first_word` ends."""
    if (held := _held.get()) is None:
        speak()
    else:
        held.append(speak)


@contextmanager
def first_word() -> Iterator[Callable[[str], None]]:
    """Hold back what readers say in the block. The function that it gives warns before them."""
    held: list[Callable[[], object]] = []
    token = _held.set(held)
    try:
        yield lambda message: warnings.warn(message, stacklevel=2)
    finally:
        _held.reset(token)
        for speak in held:
            tell(speak)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, unless it is past the limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {show(path)}; give a file name")
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; give a file")
    try:
        if file.stat().st_size <= MAX_FILE_BYTES:
            with file.open("rb") as stream:  # a pipe has no size, so the read is bounded too
                content = stream.read(MAX_FILE_BYTES + 1)
            if len(content) <= MAX_FILE_BYTES:
                return content
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}; check the path") from None
    raise InputError(
        f"{file} is past the limit of {MAX_FILE_BYTES // 10**6} MB; "
        "split it, or remove the columns that are not needed"
    )


def decode(name: str, content: bytes, encoding: str | None) -> str:
    """The text of a file, with `\\n` for every line end. A byte-order mark outranks `encoding`."""
    for start, kind in _BINARY.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}; save it as CSV or as a plain .xlsx workbook")
    known = _marked(content) or encoding
    try:
        text = content.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {show(encoding)}; give one such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        if known or _NOT_WESTERN.search(content):
            raise _undecodable(name, content, error) from None
        text = _western(name, content, error.start)
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line} holds a zero byte, which is not text; remove it, or save the "
            "file again as CSV or as an .xlsx workbook"
        )
    if _MARKUP.match(text):
        raise InputError(
            f"{name} is HTML or XML, whatever its name; open it in a spreadsheet, and save it as "
            "CSV or as an .xlsx workbook"
        )
    if not text or text.isspace():
        raise InputError(f"{name} is empty; check that it is the right file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = content[:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _western(name: str, content: bytes, first: int) -> str:
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError as error:
        raise _undecodable(name, content, error) from None
    line = text.count("\n", 0, first) + 1
    sample = text[max(text.rfind("\n", 0, first) + 1, first - 12) : first + 12].splitlines()[0]
    notice(
        f"{name} is not UTF-8, and was read as Windows-1252: line {line} holds {sample!r}. "
        f"If that is wrong, pass its code page, such as {setting('encoding', 'cp1250')}"
    )
    return text


def _undecodable(name: str, content: bytes, error: UnicodeDecodeError) -> InputError:
    line = content.count(b"\n", 0, error.start) + 1
    return InputError(
        f"{name}, line {line}: byte 0x{content[error.start]:02x} cannot be decoded; save the file "
        f"as UTF-8, or pass its code page, such as {setting('encoding', 'cp1251')}"
    )
