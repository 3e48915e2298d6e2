"""Yardsticks that need more than observations, and so are given the batch itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmgym.engine import hindsight
from mmgym.engine.batch import Batch, Step
from mmgym.engine.foresight import best_expected_actions
from mmgym.engine.kernel import KEEP, LEAST_SNR
from mmgym.engine.simulation import Simulation
from mmgym.errors import PolicyError

Stepper = Callable[[Step], object]
"""Takes the next step of a batch's unfinished episodes, and writes it to its argument."""

_MOST_CODEWORD_PAIRS = 2**16


class Reference(ABC):
    @abstractmethod
    def stepper(self, batch: Batch) -> Stepper:
        """For the episodes that the batch has just begun."""

    def check_fit(self, simulation: Simulation) -> None:  # noqa: B027 - Most fit anywhere.
        """Raise PolicyError where it cannot be played."""

    def pilots_per_step(self, simulation: Simulation) -> float | None:
        """Of one that holds no skeleton. None for one that does."""
        return None


@dataclass(frozen=True)
class ExhaustiveSearch(Reference):
    """No skeleton and no queries: try every pair of DFT codewords at every point.

    With ``matched``, the pairs are those steered exactly at each true path.
    """

    matched: bool = False

    def stepper(self, batch: Batch) -> Stepper:
        keep = np.full(batch.size, KEEP)
        bandwidth_hz = batch.simulation.scenario.radio.bandwidth_mhz * 1e6

        def step(out: Step) -> None:
            rates_bps = hindsight.best_rates_bps(batch, self.matched) * ~batch.ended
            batch.step_unfinished(keep, out)
            snr = np.maximum(np.exp2(rates_bps / bandwidth_hz) - 1, LEAST_SNR)
            out.rewards[:], out.info["rate_bps"] = rates_bps * 1e-9, rates_bps
            out.info["snr_db"] = 10 * np.log10(snr)

        return step

    def check_fit(self, simulation: Simulation) -> None:
        if simulation.scenario.neighbours:
            raise PolicyError("exhaustive and matched search one base station, and not neighbours")
        if self.pilots_per_step(simulation) > _MOST_CODEWORD_PAIRS:
            raise PolicyError(f"exhaustive search takes up to {_MOST_CODEWORD_PAIRS:,} beam pairs")

    def pilots_per_step(self, simulation: Simulation) -> float:
        if self.matched and len(simulation.lookups.recorded) == 0:
            return float(simulation.lookups.walk_points["paths"].mean())
        return hindsight.codeword_pairs(simulation)


@dataclass(frozen=True)
class Ceiling(Reference):
    """Knows the true positions and obstacles, and neither the fading nor the estimates to come.

    No real policy knows more, so none does better on average, but for what the samples miss.
    """

    budget: bool = False
    """Whether a budget of queries is asked for, which it cannot keep."""
    estimates: int = 32
    fadings: int = 32

    def stepper(self, batch: Batch) -> Stepper:
        plan = iter(best_expected_actions(batch, self.estimates, self.fadings))
        return lambda out: batch.step_unfinished(next(plan), out)

    def check_fit(self, simulation: Simulation) -> None:
        scenario, task = simulation.scenario, simulation.scenario.task
        fades = scenario.radio.fading != "none"
        causes = {
            "measured radio has no model to sample from": scenario.scene.measurements,
            "it does not plan handovers": scenario.neighbours,
            "it does not keep a budget of queries": self.budget or task.hard_budget,
            "with task.location_correlation_m, past estimates tell a policy of those to come": (
                task.location_correlation_m and task.largest_error_m
            ),
            "instantaneous pilots tell a policy of the fading": (
                fades and scenario.tracking.measurement == "instantaneous"
            ),
        }
        for cause in (cause for cause, holds in causes.items() if holds):
            raise PolicyError(f"ceiling is no bound here: {cause}; the oracle still is one")
