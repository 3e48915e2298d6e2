"""The names of materials. ``world/materials.py`` has their properties."""

from typing import Literal

MaterialName = Literal["brick", "concrete", "glass", "wood", "metal"]
