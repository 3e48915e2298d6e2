"""Buildings from maps."""

from collections import Counter
from pathlib import Path

from mmgym.errors import ScenarioError
from mmgym.scenario.data_files import SIONNA
from mmgym.scenario.scene import Origin, Scene
from mmgym.text import local_path, read_xml
from mmgym.world.buildings import Building


def read_map(name: str, scene: Scene) -> tuple[list[Building], Origin | None]:
    from mmgym.formats.maps import footprints, geojson, osm

    path = local_path(name, Path.cwd())
    if name.startswith(SIONNA) or (path.suffix.lower() == ".xml" and "<scene" in read_xml(path)):
        return _read_sionna(name, path, scene), None
    readers = dict.fromkeys((".osm", ".xml", ".pbf"), osm.read_osm)
    readers |= dict.fromkeys((".geojson", ".json"), geojson.read_geojson)
    if path.suffix.lower() not in readers:
        raise ScenarioError(f"{path}: a map's name should end in one of {', '.join(readers)}")
    notes = Counter[str]()
    return footprints.to_buildings(readers[path.suffix.lower()](path, notes), notes, scene, path)


def _read_sionna(name: str, path: Path, scene: Scene) -> list[Building]:
    from xml.etree import ElementTree

    from mmgym.formats.maps import extrusion, mitsuba
    from mmgym.formats.maps.notes import Notes

    if name.startswith(SIONNA):
        path = mitsuba.installed_scene(name.removeprefix(SIONNA))
    notes = Notes()
    meshes = mitsuba.read_meshes(ElementTree.fromstring(read_xml(path)), path, notes)
    buildings = extrusion.extrude(meshes, scene.default_material, path, notes)
    if not buildings:
        raise ScenarioError(f"{path}: there are no buildings in it{notes.after(': ')}")
    notes.warn(path, len(buildings))
    return buildings
