"""Buildings from maps."""

from collections import Counter
from pathlib import Path

from mmgym.errors import ScenarioError
from mmgym.scenario.scene import Origin, Scene
from mmgym.text import local_path
from mmgym.world.buildings import Building


def read_map(name: str, scene: Scene) -> tuple[list[Building], Origin]:
    from mmgym.formats.maps import footprints, geojson, osm

    path = local_path(name, Path.cwd())
    readers = dict.fromkeys((".osm", ".xml", ".pbf"), osm.read_osm)
    readers |= dict.fromkeys((".geojson", ".json"), geojson.read_geojson)
    if path.suffix.lower() not in readers:
        raise ScenarioError(f"{path}: a map's name should end in one of {', '.join(readers)}")
    notes = Counter[str]()
    return footprints.to_buildings(readers[path.suffix.lower()](path, notes), notes, scene, path)
