"""A recording as its file gives it."""

from typing import NamedTuple

from mmgym.world.path_map import Floats, Indices


class Track(NamedTuple):
    places: Floats
    """(N, 2) x and y, or longitude and latitude. NaN where there was no fix."""
    in_degrees: bool
    segment: Indices | None = None
    """For each place, its stretch of the recording. Those that meet are one walk."""
    run: Indices | None = None
    """For each place, its run or user. Those are never joined."""
    recorded: bool | None = None
    """Whether a receiver logged it or someone planned it, if the file tells."""
    heights_m: Floats | None = None
