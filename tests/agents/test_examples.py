import re

import pytest
from forking import forked
from helpers import ROOT

EXAMPLES = sorted((ROOT / "agents/examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_beats_the_tuned_rule(example, tmp_path):
    for library in re.findall(r"^from (tianshou|torchrl)", example.read_text(), re.M)[:1]:
        pytest.importorskip(library, reason="see agents/examples/requirements.txt")
    table = forked(example, cwd=tmp_path).stdout
    lead, margin = re.search(r"^ agent +\S+ ± \S+ +([-+]\S+) ± (\S+)", table, re.M).groups()
    assert float(lead) > float(margin)
