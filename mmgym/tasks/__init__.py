"""The decision problems, behind the one interface that evaluation, training and reports use."""

from mmgym.scenario import Scenario
from mmgym.tasks.handover import HandoverTask
from mmgym.tasks.interface import Task
from mmgym.tasks.measured import MeasuredTask
from mmgym.tasks.tracking import TrackingTask

__all__ = ["Task", "task_of"]


def task_of(scenario: Scenario) -> Task:
    if scenario.scene.measurements:
        return MeasuredTask(scenario)
    return HandoverTask(scenario) if scenario.neighbours else TrackingTask(scenario)
