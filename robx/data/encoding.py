"""Bytes to text, for data files and configs alike."""

from __future__ import annotations

import codecs
import re
import unicodedata

from robx.data import words
from robx.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_MIXED = "utf-8 with some cp1252"
_SOUND_PER_STRAY = 5
"""A code page seldom gives valid UTF-8 by chance, so this many sound characters a stray byte show UTF-8."""
_SAMPLE_BYTES = 1 << 16
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")


def decode_text(data: bytes, name: str) -> str:
    """The text of the file `name`, with no byte-order mark and with \\n for every line end."""
    return decode(data, name)[0]


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text as `decode_text` gives it, and the encoding that was used."""
    chosen = encoding or _detect(data)
    key = "encoding" if encoding else None
    try:
        text = _decode_mixed(data) if chosen == _MIXED else data.decode(chosen)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"the text is not valid {chosen}", "Save the file as UTF-8", key, name, line) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {chosen!r}", "Use a name such as utf-8 or cp1252", key, name) from None
    # Old Windows programs end a file with Ctrl-Z; files joined end to end keep their marks.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text or _CONTROL.search(text, 0, _SAMPLE_BYTES):
        raise InputError("this is not a text file", "Save it as text in UTF-8", key, name)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, chosen


def by_headers(data: bytes) -> str | None:
    """The code page in which most of the usual headers appear. A line or two is too little text for statistics."""
    sample = _sample(data[:_SAMPLE_BYTES])
    known = {word for word in (*words.DATE, *words.QUOTE_FIELDS) if not word.isascii()}
    if _decodes(sample, "utf-8"):
        return None
    texts = {page: words.word(sample.decode(page, "ignore")) for page in _OTHER_CODE_PAGES}
    hits = {page: sum(word in text for word in known) for page, text in texts.items()}
    best = max(hits, key=hits.__getitem__)
    return best if hits[best] and _decodes(data, best) else None


def is_plain(data: bytes) -> bool:
    """Whether `decode` would give these very bytes as characters."""
    return b"\r" not in data and b"\0" not in data and not data.endswith(b"\x1a") and data.isascii()


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        width = 32 if min(even, odd) > len(head) / 8 else 16
        little = head[3::4].count(0) > head[::4].count(0) if width == 32 else odd > even
        return f"utf-{width}-{'le' if little else 'be'}"
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    sample = _sample(data)
    strays = len(sample) - len(sample.decode("utf-8", "ignore").encode())
    sound = sum(not char.isascii() for char in sample.decode("utf-8", "ignore"))
    if sound >= _SOUND_PER_STRAY * strays or (sound >= strays and _reads_as_latin(_decode_mixed(sample))):
        return _MIXED
    return _code_page(data, sample)


def _sample(data: bytes) -> bytes:
    """Distinct lines that are not plain ASCII, without the long numbers that would drown their letters."""
    lines = (line for line in data[: 64 * _SAMPLE_BYTES].splitlines() if not line.isascii())
    return b"\n".join(dict.fromkeys(re.sub(rb"\d\d+", b"0", line) for line in lines))[:_SAMPLE_BYTES]


def _decode_mixed(data: bytes) -> str:
    """UTF-8 in which another editor has left a few bytes of the Western code page."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(strays)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, sample: bytes) -> str:
    """The likeliest legacy encoding. Statistics fail on a few accents among digits, so Western pages go first."""
    for encoding in ("cp1252", "cp1250", "mac_roman", "cp850"):
        if _decodes(data, encoding) and _reads_as_latin(sample.decode(encoding, "ignore")):
            return encoding

    from charset_normalizer import from_bytes

    for match in from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES):
        if _decodes(data, match.encoding):
            return match.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _reads_as_latin(text: str) -> bool:
    """Whether the accents sit singly among plain letters, with no stray symbol inside a word."""
    if re.search(r"[^\x00-\x7f\xa0]{4}|(?<![A-Za-z\x80-\uffff])[^\x00-\x7f\xa0]{2,}(?![A-Za-z\x80-\uffff])", text):
        return False
    inner = re.findall(r"(?<=[A-Za-z])[^\x00-\x7f\xa0’´–—·](?=[a-z])", text)
    return all(unicodedata.category(char) == "Ll" for char in inner)
