"""From a file to its text, whichever encoding it was saved in."""

import codecs
import contextlib
import re
import stat
import unicodedata
from pathlib import Path

from betafield.errors import StudyError
from betafield.study.files.limits import MAX_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LETTER = "[À-ÖØ-öø-ÿŒœŠšŽž]"
#: What Western text does with the upper half of its code page. What is left over speaks against that reading.
_WESTERN = (
    rf"(?<![^\x00-\x7f“‘„«’\xa0])(?:{_LETTER}{{1,3}}|[\xa0-¿×÷€‰™…]{{1,2}})(?![^\x00-\x7f”’»\xa0])"
    r"|(?<=\w)[’”“]|(?<!\w)[“‘„](?=\w)|(?<=[\w ])[–—](?=[ 0-9A-Za-z])|[•”](?=\s)"
)
#: Likewise for Japanese: kana, full-width forms, Greek, and kanji that are not buried in a Latin word.
_JAPANESE = (
    r"[\u0391-\u03c9\u2010-\u30ff\u3200-\u33ff\uff01-\uff5e×°±]"
    r"|[\u4e00-\u9fff]{2,}|(?<![a-z])[\u4e00-\u9fff](?![a-z])"
)


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file of a sensible size."""
    try:
        if not stat.S_ISREG(mode := path.stat().st_mode) and not stat.S_ISFIFO(mode):
            raise StudyError("", "this is a folder, not a file" if path.is_dir() else "this is not an ordinary file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise StudyError("", "there is no such file") from None
    except (OSError, ValueError) as error:
        raise StudyError("", f"the file cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise StudyError("", f"a file may have at most {MAX_BYTES // 10**6} MB")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of ``data``, with plain line ends. A byte-order mark outranks ``encoding``, and that any guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _wide_encoding(data)
    text = _decode_as(data, encoding) if encoding else _decode_unmarked(data)
    # DOS tools end a file with Ctrl-Z, and files that were joined keep their marks.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    text = text.rstrip("\x1a\x00").replace("\u200b", "")
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        cause = f"the control character U+{ord(control[0]):04X} has no place in a text file; save the file as UTF-8"
        raise StudyError(line_at(text, control.start()), cause)
    # Text copied from a chat or a README brings its code fence along.
    return re.sub(r"(?m)^```\w* *$", "", unicodedata.normalize("NFC", text))


def line_at(text: str, offset: int) -> str:
    """The line of ``text`` that holds ``offset``, as a message names it."""
    number = text.count("\n", 0, offset) + 1
    return f"line {number}"


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows by the zero half of each ASCII character."""
    start = data[:4000].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 8 <= len(start):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        # What people call Shift-JIS is Windows' superset of it.
        return data.decode("cp932" if codecs.lookup(encoding).name == "shift_jis" else encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode("latin-1")
        raise StudyError(line_at(before, len(before)), f"this is not {encoding} text; save the file as UTF-8") from None
    except (LookupError, ValueError):
        cause = f"unknown encoding '{encoding}'; choose from utf-8, utf-16, shift-jis, windows-1252, ..."
        raise StudyError("encoding", cause) from None


def _decode_unmarked(data: bytes) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    japanese, western = data.decode("cp932", "replace"), data.decode("cp1252", "replace")
    # Chinese and Korean code pages read as half-width katakana, so these count only beside other Japanese.
    usual = _JAPANESE + (r"|[\uff66-\uff9f]{2,}" if re.search(rb"[\x81-\x9f]", data) else "")
    doubts = sorted([(_doubt(japanese, usual), japanese), (_doubt(western, _WESTERN), western)])
    # A UTF-8 file with a few foreign bytes in it is neither.
    mixed = re.search(rb"[\xc2\xc3][\x80-\xbf]|(?:[\xe3-\xe9][\x80-\xbf]{2}){2}", data) and doubts[0][0] > 0
    if doubts[0][0] <= 0.34 and doubts[1][0] - doubts[0][0] >= 0.3 and not mixed:
        return doubts[0][1]
    at, line = next((at, line) for at, line in enumerate(data.splitlines(), 1) if not line.isascii())
    first, second = (line.decode(name, "replace").strip()[:40] for name in ("cp932", "cp1252"))
    raise StudyError(
        f"line {at}",
        f"the encoding is unclear: this reads {first!r} in Shift-JIS and {second!r} in Windows-1252; "
        "save the file as UTF-8, or name a table as {file: ..., encoding: shift-jis}",
    )


def _doubt(text: str, usual: str) -> float:
    """The share of the non-ASCII characters that are unusual; 2 if some bytes have no meaning at all."""
    if re.search(r"[\ufffd\x80\ue000-\uf8ff]", text):
        return 2.0
    sample = "\n".join(line for line in text.split("\n") if not line.isascii())[:100_000]
    # Accented letters read as the rare kanji of Shift-JIS's second level, whose first byte is 0xE0 or more.
    rest = re.sub(usual, lambda found: found[0] if _all_rare(found[0]) else "", sample)
    return sum(not char.isascii() for char in rest) / max(1, sum(not char.isascii() for char in sample))


def _all_rare(word: str) -> bool:
    return all("\u4e00" <= char <= "\u9fff" and char.encode("cp932")[0] >= 0xE0 for char in word)
