"""What a contest shows, in sentences that claim no more than the intervals do."""

from typing import NamedTuple

from mmgym.study.objectives import Objective
from mmgym.study.results import ORACLE, RULE, Results
from mmgym.study.statistics import Estimate
from mmgym.study.tables import cell


class Verdict(NamedTuple):
    claim: str
    evidence: str
    holds: bool | None
    """None if the episodes cannot tell."""

    def __str__(self) -> str:
        return f"{self.claim}. {self.evidence}"


def contest_verdicts(results: Results) -> list[Verdict]:
    if RULE not in results.roles:
        return []
    names = results.contenders or [
        name
        for name, standing in results.standings.items()
        if standing.asked and callable(standing.entrant.player) and name != results.roles[RULE]
    ]
    return [_against_rule(results, name) for name in names]


def _against_rule(results: Results, name: str) -> Verdict:
    figures, by_rate = results.estimates[name], results.objective is Objective.BUDGET
    lead = figures[f"{results.objective.statistic}_vs_rule"]
    evidence = (
        f"Paired difference in {'mean rate' if by_rate else 'return'}: {_lead(results, lead)}."
    )
    if not _is_eligible(results, name):
        share = figures["over_budget_share"].value
        return Verdict(
            f"{name} breaks the query budget",
            f"It goes over U_max in {share:.1%} of the episodes, so its rate does not count.",
            False,
        )
    if "gap_closed" in figures:
        evidence += f" It closes {cell(figures['gap_closed'], 0, 100)}% of the gap to the oracle."
    rivals = [
        rival
        for rival in results.standings
        if rival not in (*results.contenders, results.roles.get(ORACLE))
        and callable(results.standings[rival].entrant.player)
        and _is_eligible(results, rival)
    ]
    strongest = max(rivals, key=lambda rival: results.judged(rival).value, default=name)
    if strongest not in (results.roles[RULE], name):
        over = results.judged(name).minus(results.judged(strongest)).estimate()
        evidence += f" Against {strongest}, the strongest baseline here: {_lead(results, over)}."
    verb, holds = {1: ("beats", True), -1: ("loses to", False)}.get(
        lead.sign, ("cannot be told from", None)
    )
    return Verdict(f"{name} {verb} the tuned T_D rule", evidence, holds)


def _lead(results: Results, lead: Estimate) -> str:
    if results.objective is Objective.BUDGET:
        return f"{cell(lead, 1, sign='+')} Mbps"
    return cell(lead, 2, sign="+")


def _is_eligible(results: Results, name: str) -> bool:
    score, risk = results.standings[name].score, results.world.scenario.task.budget_risk
    return results.objective is Objective.RETURN or score.keeps_budget(risk)
