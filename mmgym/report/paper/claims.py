"""The paper's claims, each with a verdict computed from a study."""

import itertools
from collections.abc import Iterable

import numpy as np

from mmgym.report.tables import cell
from mmgym.report.verdicts import Verdict
from mmgym.study.paper_experiments import (
    ALWAYS,
    ARRAYS,
    DISTANCE,
    FIXED_RULE,
    RADII_M,
    RULE,
    SEVEN_METRES,
    TABLE_RADII_M,
    USUAL_RADIUS_M,
    MethodResult,
    Study,
)
from mmgym.study.statistics import Estimate, Statistic


def judge(study: Study) -> list[Verdict]:
    return [
        _queries_grow(study),
        _wide_is_lower(study, "Wide beams need fewer queries", FIXED_RULE, "queries_mean", "U", 1),
        _wide_tolerates_more(study),
        _wide_is_lower(study, "Wide beams give less rate", RULE, "rate_mbps_mean", "Mbps", 0),
        _rule_tolerates_more(study),
        _rule_is_smoother(study),
        _always_is_best(study),
    ]


def radius_text(radius_m: float | None) -> str:
    if radius_m is None:
        return "none feasible"
    return f"{radius_m:g} m" + (" or more" if radius_m == RADII_M[-1] else "")


def _difference(one: MethodResult, other: MethodResult, figure: str) -> Estimate:
    return one.figure(figure).minus(other.figure(figure)).estimate()


def _series(outcomes: Iterable[MethodResult], figure: str, decimals: int) -> str:
    return ", ".join(f"{outcome.figure(figure).value:.{decimals}f}" for outcome in outcomes)


def _by_radius(study: Study, arrays: str, method: str) -> list[MethodResult]:
    return [study.outcomes[arrays, method, radius_m] for radius_m in TABLE_RADII_M]


_AT_RADII = f"At r = {', '.join(map(str, TABLE_RADII_M))} m"


def _queries_grow(study: Study) -> Verdict:
    holds, figures, dips = True, [], ""
    for arrays in ARRAYS:
        outcomes = _by_radius(study, arrays, FIXED_RULE)
        overall = _difference(outcomes[-1], outcomes[0], "queries_mean")
        holds &= overall.sign > 0
        series = _series(outcomes, "queries_mean", 1)
        figures.append(f"{series} ({arrays}, {cell(overall, 1, sign='+')} from end to end)")
        for radius_m, (before, after) in zip(
            TABLE_RADII_M[1:], itertools.pairwise(outcomes), strict=True
        ):
            if _difference(after, before, "queries_mean").sign < 0:
                dips += f" On the way it dips at r = {radius_m} m ({arrays})."
    evidence = f"{_AT_RADII} and T_D = 0.6, U is {' and '.join(figures)}.{dips}"
    return Verdict("U grows with the location error", evidence, holds)


def _wide_is_lower(
    study: Study, claim: str, method: str, figure: str, label: str, decimals: int
) -> Verdict:
    narrow, wide = (_by_radius(study, arrays, method) for arrays in ARRAYS)
    holds = all(_difference(*pair, figure).sign < 0 for pair in zip(wide, narrow, strict=True))
    evidence = (
        f"{_AT_RADII} and {'T_D*' if method == RULE else 'T_D = 0.6'}, {label}: "
        f"{_series(wide, figure, decimals)} (wide) against "
        f"{_series(narrow, figure, decimals)} (narrow)."
    )
    return Verdict(claim, evidence, holds)


def _exceeds(radius_m: float | None, other_m: float | None) -> bool:
    return radius_m is not None and (other_m is None or radius_m > other_m)


def _wide_tolerates_more(study: Study) -> Verdict:
    narrow_m, wide_m = (study.search(arrays, RULE).location_error_m for arrays in ARRAYS)
    kept, worst_mbps = [], []
    for arrays in ARRAYS:
        exact, rough = (study.outcomes[arrays, RULE, r] for r in (0, TABLE_RADII_M[-1]))
        kept.append(rough.figure("rate_mbps_mean").value / exact.figure("rate_mbps_mean").value)
        worst_mbps.append(exact.figure("worst_point_rate_mbps").value)
    evidence = (
        f"r* is {radius_text(wide_m)} (wide) against {radius_text(narrow_m)} (narrow). At r = "
        f"{TABLE_RADII_M[-1]} m they keep {kept[1]:.0%} and {kept[0]:.0%} of their error-free "
        f"rate. With no error their worst points have {worst_mbps[1]:.0f} and "
        f"{worst_mbps[0]:.0f} Mbps: "
        "r* depends on how far that starts above R_th, and so on the street."
    )
    return Verdict("Wide beams tolerate more location error", evidence, _exceeds(wide_m, narrow_m))


def _rule_tolerates_more(study: Study) -> Verdict:
    rule_m, distance_m = (study.search("narrow", m).location_error_m for m in (RULE, DISTANCE))
    evidence = (
        f"On the narrow arrays r* is {radius_text(rule_m)} for the rule and "
        f"{radius_text(distance_m)} for the best fixed distance within the same budget."
    )
    claim = "The rule tolerates more error than a fixed distance"
    return Verdict(claim, evidence, _exceeds(rule_m, distance_m))


def _roughness(outcome: MethodResult) -> Statistic:
    """The root mean square change of the mean rate from one point to the next."""
    changes = [b.minus(a) for a, b in itertools.pairwise(outcome.score.point_rates_mbps)]
    values = np.array([change.value for change in changes])
    roughness = float(np.sqrt(np.mean(values**2)))
    slopes = values / len(values) / max(roughness, 1e-12)
    return Statistic(roughness, slopes @ np.array([change.samples for change in changes]))


def _rule_is_smoother(study: Study) -> Verdict:
    rule, distance = (
        _roughness(study.outcomes["narrow", method, USUAL_RADIUS_M])
        for method in (RULE, SEVEN_METRES)
    )
    evidence = (
        f"At r = {USUAL_RADIUS_M} m the mean rate changes from point to point by "
        f"{cell(rule.estimate(), 0)} Mbps (root mean square) under the rule, and by "
        f"{cell(distance.estimate(), 0)} Mbps with a query every 7 m."
    )
    claim = "The rule's rate fluctuates less than a fixed distance's"
    return Verdict(claim, evidence, rule.minus(distance).estimate().sign < 0)


def _always_is_best(study: Study) -> Verdict:
    leads = {}
    for radius_m in TABLE_RADII_M:
        always, *others = (
            study.outcomes["narrow", m, radius_m] for m in (ALWAYS, RULE, SEVEN_METRES)
        )
        leads[radius_m] = min(_difference(always, other, "rate_mbps_mean") for other in others)
    holds = all(lead.sign > 0 for lead in leads.values())
    evidence = (
        f"{_AT_RADII} its lead over the better of T_D* and 7 m is "
        f"{', '.join(cell(lead, 1, sign='+') for lead in leads.values())} Mbps."
    )
    if not holds:
        evidence += " A query for a wrong position can throw away a skeleton that still works."
    return Verdict("Querying at every point gives the highest rate", evidence, holds)
