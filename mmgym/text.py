"""The one place where bytes on disk become text."""

import bz2
import codecs
import gzip
import json
import lzma
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

from mmgym import limits
from mmgym.errors import ScenarioError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_PASTED_SPACES = re.compile(r"^\xa0+|\xa0+(?==)|(?<==)\xa0+", re.M)
_PATH_IN_DOUBLE_QUOTES = re.compile(
    r"""^(\s*(?:\w+\.)?(?:base|file|map|paths|scenario)\s*=\s*)"([^"\n]*\\[^"\n]*)\"""", re.M
)


def local_path(name: str, folder: Path) -> Path:
    """The absolute path of a file that is named relative to ``folder``, with either slash."""
    return (folder / Path(name.replace("\\", "/")).expanduser()).resolve()


def check_file(path: Path, limit: int = limits.DATA_FILE_BYTES) -> None:
    """Refuse a file that is absent or too large, before any of it is read."""
    if not path.is_file():
        raise ScenarioError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    limits.check(path.stat().st_size, limit, f"bytes in {path}")


def read_text(path: Path, limit: int = limits.DATA_FILE_BYTES) -> str:
    """The text of a file, compressed or not, in whatever encoding, with ``\\n`` for line ends."""
    check_file(path, limit)
    try:
        text = _decode(_unpacked(path, limit))
    except (OSError, EOFError, zlib.error, lzma.LZMAError, UnicodeError, LookupError) as error:
        raise ScenarioError(f"{path}: cannot be read as text: {error}") from None
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(path: Path, limit: int) -> bytes:
    raw = path.read_bytes()
    packer = next((one for mark, one in _PACKERS.items() if raw.startswith(mark)), None)
    if packer is None:
        return raw
    size = 0
    with packer.open(path) as file:
        while block := file.read(2**20):
            size += len(block)
            limits.check(size, limit, f"or more unpacked bytes in {path}")
    return packer.decompress(raw)


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if 0 in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED_ENCODING.match(raw)
        if declared and not declared[1].lower().startswith(b"utf"):
            return raw.decode(declared[1].decode())
    # Keys and numbers are ASCII, which all legacy code pages share, so a wrong guess here can
    # only misspell a comment or a name.
    return raw.decode("cp1252", errors="replace")


def is_comment(line: str) -> bool:
    """Starts with "#", but not as a spreadsheet's errors do, such as #N/A and #DIV/0!."""
    return bool(re.match(r"\s*#(?![A-Z]{1,6}[!?/])", line))


def read_xml(path: Path) -> str:
    """XML with no declaration, since it is decoded already, and nothing that defines entities."""
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", read_text(path))
    if "<!ENTITY" in text or re.search(r"<!DOCTYPE[^>]*(?:\[|SYSTEM|PUBLIC)", text):
        raise ScenarioError(
            f"{path}: it defines XML entities, which are not expanded; remove its DOCTYPE"
        )
    return text


def read_json(path: Path) -> Any:
    return parse_json(read_text(path), str(path))


def parse_json(text: str, where: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"{where}: not valid JSON: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, in which a backslash in a file's name is a Windows separator."""
    text = _PATH_IN_DOUBLE_QUOTES.sub(
        _with_forward_slashes, read_text(path, limits.SETTINGS_FILE_BYTES)
    )
    try:
        return tomllib.loads(_PASTED_SPACES.sub(" ", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ScenarioError(f"{path}: not valid TOML: {error}") from None


def _with_forward_slashes(match: re.Match[str]) -> str:
    """``"maps\\new.osm"`` is valid TOML, with a line break in it that nobody meant."""
    name = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[2])
    return f'{match[1]}"{name}"'
