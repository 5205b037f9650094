"""A file's bytes or text, however it was compressed and encoded."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zstandard

from mcwind_jax import limits
from mcwind_jax.errors import InputError

COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2", ".zst")

_HEAD_BYTES = 2**17
_BLOCK_BYTES = 2**26
_TRUSTED_BYTES = 2**28
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
    _ZSTANDARD: lambda path, mode: zstandard.ZstdDecompressor().stream_reader(
        path.open(mode), read_across_frames=True
    ),
}
# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_TYPOGRAPHY = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": ""}
_WEB_PAGE = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|error)\b", re.I)


def read_text(path: Path | str) -> str:
    """The whole text, with \\n line ends."""
    path = Path(path)
    require_text(path, read_head(path))
    # NumPy's strings drop a last NUL, and would read a damaged 3E+0\0 as 3.
    return _decode(read_bytes(path)).replace("\0", "\N{REPLACEMENT CHARACTER}")


def read_head(path: Path | str) -> str:
    """The start of a file as text, to recognise it by. Binary content comes back garbled.

    Refuses what can be no kind of input: an empty file, a web page or a Git LFS pointer.
    """
    path = Path(path)
    with _opened(path) as stream:
        head = _decode(stream.read(_HEAD_BYTES))
    if not head.strip():
        raise InputError(f"{path} is empty. Save or download it again.")
    if head.startswith("version https://git-lfs"):
        raise InputError(
            f"{path} is a Git LFS pointer, not the data. Run 'git lfs pull' in its repository, "
            "or download the file itself."
        )
    if _WEB_PAGE.match(head):
        raise InputError(
            f"{path} is an HTML page, not data: a download has probably failed. "
            "Download the raw file again."
        )
    return head


def is_text(head: str) -> bool:
    """Whether the result of `read_head` comes from a text file."""
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) <= 1 + len(head) // 200


def require_text(path: Path, head: str) -> None:
    if head.startswith("PK\x03\x04"):
        raise InputError(
            f"{path} is a spreadsheet or a zip archive, not text. Save it as CSV, or unpack it."
        )
    if not is_text(head):
        raise InputError(f"{path} is binary or damaged, where text is expected. Check the path.")


def read_bytes(path: Path | str) -> bytes:
    """The whole content, unpacked if it is compressed with gzip, xz, bzip2 or Zstandard."""
    path = Path(path)
    with _opened(path) as stream:
        if not is_compressed(path):
            return stream.read()
        content = stream.read(_TRUSTED_BYTES)
        size = len(content)
        # A small file can unpack to any size: measure the rest before keeping it.
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            _check_size(path, size)
    if size > len(content):
        with _opened(path) as stream:
            content = stream.read(size)
    _require_whole_frames(path)
    return content


def is_compressed(path: Path) -> bool:
    return _signature(path).startswith(tuple(_OPENERS))


def plain_name(path: Path) -> str:
    """The file's name without a compression suffix."""
    return path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name


def find_beside(path: Path, *names: str) -> Path | None:
    """The first of `names` in the folder of `path`, in any letter case and compressed or not."""
    files = sorted(file for file in path.parent.iterdir() if file.is_file())
    for name in names:
        if (path.parent / name).is_file():
            return path.parent / name
        for file in files:
            if plain_name(file).lower() == name.lower():
                return file
    return None


def _signature(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(8)


def _check_size(path: Path, size: int) -> None:
    remedy = "Give a coarser or smaller one."
    limits.check_limit(f"Bytes in {path}", size, limits.FILE_BYTES, remedy)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        if not path.exists():
            raise InputError(
                f"{path} does not exist. Check the path, which starts at {Path.cwd()}."
            )
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
        _check_size(path, path.stat().st_size)
        signature = _signature(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    opener = next((_OPENERS[key] for key in _OPENERS if signature.startswith(key)), Path.open)
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zstandard.ZstdError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from None


def _require_whole_frames(path: Path) -> None:
    """Zstandard's stream reader, unlike the others, ends quietly where a file is cut short."""
    rest = path.read_bytes() if _signature(path).startswith(_ZSTANDARD) else b""
    while rest:
        frame = zstandard.ZstdDecompressor().decompressobj()
        frame.decompress(rest)
        if not frame.eof:
            raise InputError(f"{path} is cut short. Copy it again.")
        rest = frame.unused_data


def _encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _decode(content: bytes) -> str:
    if encoding := _encoding(content):
        text = content.decode(encoding, errors="replace")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            # Every Windows code page spells numbers alike, so a wrong one can only garble labels.
            text = content.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    return text.removesuffix("\x1a")
