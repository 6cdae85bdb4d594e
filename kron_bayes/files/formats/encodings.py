"""Decode a text file, in whichever encoding it was saved."""

import codecs
import re
import unicodedata
from itertools import islice

from charset_normalizer import from_bytes

from kron_bayes.errors import DataError
from kron_bayes.files.reading import Reading, listing

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Those of Windows, where nearly all text that is not Unicode now comes from.
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def to_text(content: bytes, reading: Reading) -> str:
    """Composed characters, with "\\n" between the lines."""
    text = unicodedata.normalize("NFC", _decode(content, reading))
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} has a NUL byte, so the file is damaged or is not text. Give CSV, Excel, "
            "Parquet, netCDF, NumPy, Stata, MATLAB or R data."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(content: bytes, reading: Reading) -> str:
    encoding = reading.encoding or _evident_encoding(content)
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"`encoding` {encoding!r} is unknown. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError as error:
        if reading.encoding or encoding != "utf-8":
            raise DataError(f"The text is not valid {encoding}. Set `encoding`.") from error
        if _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"Line {line} is not UTF-8, although other lines are. Correct it, or set "
                "`encoding`."
            ) from error
    encoding = _guess_code_page(content)
    text = content.decode(encoding, errors="replace")
    example = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)[:1]
    reading.notes.append(
        f"The text is not UTF-8. It was read as {encoding}, which gives {listing(example)}. "
        "If that is misspelt, set `encoding`."
    )
    return text


def _evident_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = content[:4096]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if 4 * head[offset::2].count(0) > len(head) > 8 * head[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return len(re.findall(r"[^\0-\x7f]", text)) >= 4 * text.count("\ufffd")


def _guess_code_page(content: bytes) -> str:
    found = re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]*", content)
    words = b" ".join(islice(dict.fromkeys(found), 500))
    # A few labels are too little for the detector to tell the Latin code pages apart. Accents
    # that stand alone among ASCII letters are taken as the most common of them.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    guess = from_bytes((words + b" ") * 20, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"
