import csv
import html.parser
import json
import shutil
import subprocess

import pytest

import mmgym
from mmgym.report.page import comparison_report, write_report
from mmgym.report.paper import claims, write_up
from mmgym.report.verdicts import comparison_verdicts
from mmgym.study import paper_experiments as experiments

NASTY = "=1+1 <b>100%</b> & $_{x}^\\ [red]#"


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    results = mmgym.evaluate(
        {NASTY: "ppo-general", "_b": "never"}, overrides={"name": NASTY}, episodes=100
    )
    assert str(results).count(NASTY) == 3
    write_report(comparison_report(results, {}), folder, f"mmgym {NASTY}")
    return folder


def test_the_page_is_self_contained_and_names_stay_text(folder):
    page = Page(folder / "report.html")
    assert not {"b", "script", "link"} & set(page.tags)
    assert page.tags.index("strong") < page.tags.index("table") < page.tags.index("img")
    assert [address[:19] for address in page.addresses] == ["data:image/svg+xml;"] * 3
    assert {NASTY, f"mmgym {NASTY}", f"{NASTY} beats the tuned T_D rule"} <= set(page.texts)
    assert (folder / "figures/frontier.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text_in_csv(folder):
    with (folder / "table.csv").open(encoding="utf-8") as file:
        mine, never, *_ = csv.DictReader(file)
    assert mine["policy"] == mine["scenario"] == f"'{NASTY}"
    figures = json.loads((folder / "results.json").read_text())["policies"]
    assert float(never["return_mean_vs_rule"]) == figures["_b"]["return_mean_vs_rule"] < 0


def test_names_stay_text_in_latex(folder):
    escaped = r"=1+1 \textless{}b\textgreater{}100\%\textless{}/b\textgreater{} \& \$\_\{x\}\textasciicircum{}\textbackslash{} {[}red]\#"
    assert (folder / "table.tex").read_text(encoding="utf-8").count(escaped) == 3
    if shutil.which("pdflatex"):
        (folder / "main.tex").write_text(
            r"\documentclass{article}\begin{document}\input{table}\end{document}"
        )
        subprocess.run(
            ["pdflatex", "-halt-on-error", "main"], cwd=folder, check=True, capture_output=True
        )


def test_verdicts_follow_the_intervals_and_the_budget():
    policies = {
        "good": "ppo-general",
        "bad": "distance:60",
        "same": "threshold:0.7",
        "greedy": "threshold:0.1",
    }
    tuned = mmgym.evaluate("threshold", episodes=1, references=False).setting
    by_return = comparison_verdicts(mmgym.evaluate(policies | {"same": tuned}, episodes=200))
    assert [verdict.holds for verdict in by_return] == [True, False, None, False]
    (by_rate,) = comparison_verdicts(
        mmgym.evaluate({"greedy": "threshold:0.1"}, episodes=200, objective="budget")
    )
    assert (by_rate.claim, by_rate.holds) == ("greedy breaks the query budget", False)


def test_the_papers_claims_are_judged_from_the_run(tmp_path):
    study = experiments.run_study({}, 150, 0, lambda done: None)
    verdicts = {verdict.claim: verdict.holds for verdict in claims.judge(study)}
    assert verdicts["Wide beams give less rate"] and verdicts["Wide beams need fewer queries"]
    other = {"narrow": "wide", "wide": "narrow"}
    swapped = study._replace(
        outcomes={(other[a], m, r): outcome for (a, m, r), outcome in study.outcomes.items()}
    )
    verdicts = {verdict.claim: verdict.holds for verdict in claims.judge(swapped)}
    assert (
        not verdicts["Wide beams give less rate"] and not verdicts["Wide beams need fewer queries"]
    )

    write_report(write_up.study_report(study), tmp_path, "mmgym reproduce")
    results = json.loads((tmp_path / "results.json").read_text())
    assert (len(results["claims"]), len(results["ablation"])) == (7, 8)
    assert len(Page(tmp_path / "report.html").addresses) == 5
