"""Reads text as editors and spreadsheets save it, and numbers as people paste them."""

import codecs
import os
import re

from pgjax.errors import SettingError
from pgjax.settings import limits

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_TYPESET = str.maketrans("−–—‐‑\u00a0\u202f\u2009“”„‘’", '-----   """\'\'', "\u200b\ufeff")


def plain(text: str) -> str:
    """Replaces typeset dashes, spaces and quotes with the keyboard's."""
    return text.translate(_TYPESET)


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The file's text, with each line ending in a bare line feed."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            raw = b"" if too_large else file.read(max_bytes + 1)  # a pipe has no size
    except OSError as error:
        raise SettingError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(raw) > max_bytes:
        raise SettingError(f"{path}: larger than the limit of {limits.size_text(max_bytes)}")
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise SettingError(f"{path}: is an office document or an archive; save it as plain text or CSV")
    if raw.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")):
        raise SettingError(f"{path}: is compressed; unpack it first")
    text = _decode(raw).replace("\ufeff", "").rstrip("\x1a\0")
    if re.search("[\0-\x08]", text):
        raise SettingError(f"{path}: is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:1024]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
