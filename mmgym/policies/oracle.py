"""The best actions in hindsight, as a reference."""

from dataclasses import dataclass

from mmgym.engine.batch import Batch
from mmgym.engine.planning import actions_to_query, best_queries
from mmgym.engine.rewards import Reward
from mmgym.policies.references import Reference, Stepper


@dataclass(frozen=True)
class Oracle(Reference):
    """Sees each episode's future, so it is an upper bound that no real policy reaches.

    Its arguments are those of ``best_queries``.
    """

    budget: bool = False
    free_queries: bool = False
    reward: Reward | None = None

    def stepper(self, batch: Batch) -> Stepper:
        plan = iter(best_queries(batch, self.budget, self.free_queries, self.reward)[1:])
        return lambda out: batch.step_unfinished(actions_to_query(batch, next(plan)), out)
