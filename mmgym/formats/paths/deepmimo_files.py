"""The files of one DeepMIMO v4 scene, in a folder or in the zip file that is downloaded."""

import contextlib
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mmgym import limits
from mmgym.errors import InputError, ScenarioError
from mmgym.text import check_file

PARAMETERS = "params.json"
_MATRIX = re.compile(r"\w+_t\d+_tx\d+_r\d+\.(npz|mat|npy)")
_BEFORE_V4 = re.compile(r"(.*\.)?params\.mat|BS\d+_(UE|BS).*\.mat|.*\.(CIR|DoD|DoA)\.mat")
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class SceneFiles(NamedTuple):
    path: Path
    members: dict[str, str]
    """Where each file is, relative to ``path``."""

    @contextlib.contextmanager
    def fetch(self, name: str) -> Iterator[Path]:
        """A file on disk, unpacked for the time being if need be."""
        if self.path.is_dir():
            check_file(file := self.path / self.members[name])
            yield file
            return
        with tempfile.TemporaryDirectory() as scratch:
            self._unpack(self.members[name], file := Path(scratch, "member" + Path(name).suffix))
            try:
                yield file
            except InputError as error:
                raise ScenarioError(str(error).replace(str(file), f"{self.path}/{name}")) from None

    def _unpack(self, member: str, file: Path) -> None:
        with _opened(self.path) as archive:
            size = archive.getinfo(member).file_size
            limits.check(size, limits.DATA_FILE_BYTES, f"unpacked bytes in {self.path}/{member}")
            with archive.open(member) as packed, file.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def find(path: Path) -> SceneFiles | None:
    """None for what is not DeepMIMO's at all. Its other layouts are refused with advice."""
    members = [PurePosixPath(name) for name in _listing(path)]
    members = [one for one in members if not one.name.startswith("._")]
    scenes = sorted({one.parent for one in members if _MATRIX.fullmatch(one.name)})
    if len(scenes) > 1 and scenes[0].parts:
        unzip = "" if path.is_dir() else "unzip it and "
        raise ScenarioError(
            f"{path} is a dynamic DeepMIMO scenario, or holds several. One static scene is read, "
            f"and mmgym adds the movement: {unzip}set scene.paths to one of its {len(scenes)} "
            f"folders, such as {scenes[0]}"
        )
    if not scenes and any(_BEFORE_V4.fullmatch(one.name) for one in members):
        raise ScenarioError(
            f"{path} is a scenario of DeepMIMO v3 or earlier, and only v4 is read: download it "
            "again with version 4 of the deepmimo package, or convert the ray tracer's output "
            "with deepmimo.convert"
        )
    scene = scenes[0] if scenes else PurePosixPath()
    found = {one.name: str(one) for one in members if one.parent == scene}
    above = scene.parent / PARAMETERS if scene.parts else PurePosixPath("..", PARAMETERS)
    if scenes and (above in members or (path / above).is_file()):
        found.setdefault(PARAMETERS, str(above))  # The scenes of a dynamic scenario may share it.
    return SceneFiles(path, found) if PARAMETERS in found else None


def _listing(path: Path) -> list[str]:
    if path.is_dir():
        files = (file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth))
        return [file.relative_to(path).as_posix() for file in files]
    if path.suffix.lower() != ".zip":
        return []
    with _opened(path) as archive:
        return archive.namelist()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    check_file(path, limits.UNPACKED_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE as error:
        raise ScenarioError(f"{path}: not a zip file that can be read: {error}") from None
