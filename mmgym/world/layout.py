"""What stands where, before anything is traced."""

from typing import NamedTuple

from mmgym.scenario.scene import Origin
from mmgym.world.buildings import Block
from mmgym.world.path_map import Floats, PathMap


class Layout(NamedTuple):
    block: Block
    base_station_m: Floats
    azimuth_deg: float
    walks_m: tuple[Floats, ...]
    """The waypoints of each walk. With none, walks are yet to be generated."""
    path_map: PathMap | None = None
    """Imported paths. Without them, the layout is traced."""
    origin: Origin | None = None
