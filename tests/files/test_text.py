import bz2
import gzip
import lzma

import pytest
import zstandard

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files import text
from mcwind_jax.files.text import find_beside, read_text

CONTENT = "# Fišák's model\n" + "".join(f"{n} {n**2}\n" for n in range(300))
PACKERS = [gzip.compress, lzma.compress, bz2.compress, zstandard.compress]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(CONTENT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == CONTENT


@pytest.mark.parametrize("pack", PACKERS)
def test_compression_is_known_by_content_and_must_be_whole(tmp_path, pack):
    packed = pack(CONTENT.encode())
    (tmp_path / "f").write_bytes(packed)
    assert read_text(tmp_path / "f") == CONTENT
    for length in range(8, len(packed), 37):
        (tmp_path / "f").write_bytes(packed[:length])
        with pytest.raises(InputError, match=r"cut short|empty"):
            read_text(tmp_path / "f")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html>\n<html>404</html>", "HTML page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 3\n", "git lfs pull"),
        (b"PK\x03\x04xl/workbook.xml", "Save it as CSV"),
        (bytes(range(256)) * 4, "binary"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, message):
    (tmp_path / "lines.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"lines\.csv.*{message}"):
        read_text(tmp_path / "lines.csv")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_holds_for_the_unpacked_content(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    monkeypatch.setattr(text, "_TRUSTED_BYTES", 1000)
    (tmp_path / "f").write_bytes(pack(b"1 2\n" * 2000))
    assert read_text(tmp_path / "f") == "1 2\n" * 2000
    (tmp_path / "f").write_bytes(pack(b"1 2\n" * 3000))
    with pytest.raises(InputError, match="past the limit"):
        read_text(tmp_path / "f")


def test_companions_are_found_in_any_case_and_compressed(tmp_path):
    (tmp_path / "mod_sum.gz").touch()
    assert find_beside(tmp_path / "RVTJ", "VADAT", "MOD_SUM") == tmp_path / "mod_sum.gz"
    assert find_beside(tmp_path / "RVTJ", "VADAT") is None
