"""Files of mmgym's own: written so that nothing is lost, and read without pickle."""

import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mmgym import limits
from mmgym.errors import InputError

_DAMAGE = (OSError, ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once the block has ended well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_record(path: Path, version: int) -> dict[str, Any]:
    """One of mmgym's own JSON files, whose "format" must be ``version``."""
    try:
        content = json.loads(path.read_bytes())
        found = content["format"]
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
    if found != version:
        raise InputError(f"{path}: format {found!r} is not {version}; it may need a newer mmgym")
    return content


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_arrays(path: Path) -> dict[str, Any]:
    """The arrays of an ``.npz`` file. Their checksums and unpacked size are checked."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.check(unpacked, limits.UNPACKED_BYTES, "unpacked bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(array) for name, array in arrays.items()}
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or not a file of plain arrays: {error}") from None


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("MMGYM_CACHE_DIR") or platformdirs.user_cache_dir("mmgym"))


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse an output file, or a folder with something in it, unless asked to write over it."""
    if (contents(path) if path.is_dir() else path.exists()) and not overwrite:
        raise InputError(f"{path} already exists; choose another --out, or pass --overwrite")


def contents(folder: Path) -> set[str]:
    """The names in a folder, less hidden ones such as what a killed writer left behind."""
    return {path.name for path in folder.glob("[!.]*")}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make ``folder``, and keep other mmgym processes out of it. A killed one's lock lapses."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another mmgym process is writing to {folder}") from None
    with lock:
        yield
