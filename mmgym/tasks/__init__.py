"""The decision problems, behind the one interface that evaluation, training and reports use."""

from mmgym.scenario import Scenario
from mmgym.tasks.interface import Task
from mmgym.tasks.tracking import TrackingTask

__all__ = ["Task", "task_of"]


def task_of(scenario: Scenario) -> Task:
    return TrackingTask(scenario)
