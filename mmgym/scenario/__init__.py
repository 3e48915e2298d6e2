"""Validated settings, and the presets and files that they come from."""

from mmgym.scenario.loading import ScenarioSource, load_scenario
from mmgym.scenario.settings import Scenario

__all__ = ["Scenario", "ScenarioSource", "load_scenario"]
