"""Unpack compressed files and zip archives, in memory and up to a limit."""

import bz2
import gzip
import io
import lzma
import re
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

from kron_bayes.errors import DataError
from kron_bayes.files import limits
from kron_bayes.files.names import choose_table
from kron_bayes.files.reading import Reading

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_NOT_DATA = re.compile(r"(?i)(^|/)(\.|__macosx|readme|licen[cs]e)|(/|\.(md|json|pdf|html?|xml))$")
_MOST_LAYERS = 3  # A zipped R file has two. An archive can also be made to contain itself.


def unpack(content: bytes, reading: Reading) -> tuple[bytes, Reading]:
    """The innermost file, and the options that remain for it."""
    for _ in range(_MOST_LAYERS + 1):
        library = next((each for mark, each in _STREAMS.items() if re.match(mark, content)), None)
        if library is not None:
            content = _drain(library.open(io.BytesIO(content)))
        elif zip_kind(content) == "archive":
            content, reading = _member(ZipFile(io.BytesIO(content)), reading)
        else:
            return content, reading
    raise DataError(f"The file is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def zip_kind(content: bytes) -> str | None:
    """Whether a zip file is "xlsx", "npz" or a plain "archive". None for any other file."""
    if not content.startswith(b"PK\x03\x04"):
        return None
    members = ZipFile(io.BytesIO(content)).infolist()
    names = [member.filename for member in members]
    _require_small(sum(member.file_size for member in members))
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise DataError("This is an .xlsb or OpenDocument file. Save the table as .xlsx or CSV.")
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "npz" if names and names[0].endswith(".npy") else "archive"


def _member(archive: ZipFile, reading: Reading) -> tuple[bytes, Reading]:
    """By default the largest, since publishers pack notes and lists of codes with the data."""
    members = [each for each in archive.infolist() if not _NOT_DATA.search(each.filename)]
    if not members:
        raise DataError("The archive holds no data file. Give one that has a CSV file in it.")
    chosen = members[0]
    if len(members) > 1:
        largest = max(range(len(members)), key=lambda at: members[at].file_size)
        chosen = members[choose_table([each.filename for each in members], reading, largest)]
        reading = replace(reading, table=None, nested=True)
    if chosen.flag_bits & 1:
        raise DataError("The archive needs a password. Unpack it first.")
    return _drain(archive.open(chosen)), reading


def _drain(stream: Any) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(1 << 24):
            _require_small(unpacked.tell() + len(block))
            unpacked.write(block)
    return unpacked.getvalue()


def _require_small(size: int) -> None:
    if size > limits.MOST_UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to more than the limit of {limits.MOST_UNPACKED_BYTES / 1e9:g} GB. "
            "Unpack it, and keep the part that you need."
        )
