"""A scenario's streets: its layouts, traced."""

from mmgym.formats.layouts import read_layouts
from mmgym.scenario import Scenario
from mmgym.world.streets import Street, build_street


def streets_of(scenario: Scenario) -> tuple[Street, ...]:
    return tuple(build_street(scenario, layout) for layout in read_layouts(scenario))
