"""The names of materials. ``world/materials.py`` has their properties."""

from typing import Literal

MaterialName = Literal[
    "brick",
    "concrete",
    "glass",
    "wood",
    "metal",
    "marble",
    "plasterboard",
    "ceiling_board",
    "chipboard",
    "plywood",
    "floorboard",
    "vinyl_tile",
    "carpet_tile",
    "asphalt_concrete",
    "very_dry_ground",
    "medium_dry_ground",
    "wet_ground",
]
