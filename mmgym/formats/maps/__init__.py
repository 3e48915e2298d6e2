"""Buildings from maps."""

from mmgym.scenario.scene import Origin, Scene
from mmgym.world.buildings import Building


def read_map(name: str, scene: Scene) -> tuple[list[Building], Origin | None]:
    """The buildings in local metres, and their origin on the globe. A Sionna scene has none."""
    from mmgym.formats.maps import readers

    return readers.read(name, scene)
