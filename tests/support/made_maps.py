"""Small maps that tests draw in metres."""

import numpy as np
import pyproj
from helpers import field

from mmgym.formats.layouts import read_layouts

ORIGIN = {"scene.origin": {"latitude": 52.0, "longitude": 13.0}}


def degrees(x_m, y_m):
    """By geodesics, which the reader's projection does not go through."""
    azimuth, range_m = np.degrees(np.arctan2(x_m, y_m)), np.hypot(x_m, y_m)
    return [
        round(value, 7) for value in pyproj.Geod(ellps="WGS84").fwd(13, 52, azimuth, range_m)[:2]
    ]


def square(x, y, side=10):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


class Osm:
    def __init__(self, sign=1):
        self.nodes, self.parts, self.sign = {}, [], sign

    @staticmethod
    def tags(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    def way(self, corners, tags=None, lost=False):
        refs = [self.nodes.setdefault(c, self.sign * (len(self.nodes) + 1)) for c in corners]
        refs[1] += 9_000 * lost
        number, nodes = self.sign * (len(self.parts) + 1), "".join(f'<nd ref="{r}"/>' for r in refs)
        self.parts.append(f'<way id="{number}">{nodes}{self.tags(tags or {})}</way>')
        return number

    def relation(self, members, tags):
        listed = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members)
        tags = self.tags(tags | {"type": "multipolygon"})
        self.parts.append(f'<relation id="{len(self.parts) + 1}">{listed}{tags}</relation>')

    def text(self):
        nodes = [
            '<node id="{}" lon="{}" lat="{}"/>'.format(n, *degrees(*c))
            for c, n in self.nodes.items()
        ]
        return (
            '<?xml version="1.0"?>\n<osm version="0.6">\n'
            + "\n".join(nodes + self.parts)
            + "\n</osm>\n"
        )


def read(path, overrides=ORIGIN):
    return read_layouts(field({"scene.map": path} | overrides))[0]


def measures(path, overrides=None):
    """The area and height of each footprint."""
    buildings = read(path, ORIGIN | (overrides or {})).block.buildings
    return sorted((round(b.footprint.area / 5) * 5, b.height_m) for b in buildings)
