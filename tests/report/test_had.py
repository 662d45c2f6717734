"""A report of what might have been."""

import html
import json
import re
from xml.etree import ElementTree

import pytest

import pearlrules

SVG = "{http://www.w3.org/2000/svg}"
# The pump is running, and it flooded. Only the leak of the gate can have flooded it without the pump.
PUMP = {
    "variables": {
        "pump": {"prior": 0.5},
        "flood": {"noisy_or": {"leak": 0.2, "causes": {"pump": 0.5}}},
        "rust": {"parents": ["flood"], "table": [0.6, 0.1]},
    },
    "utilities": {"repair": {"parents": ["rust"], "table": [-100, 0]}},
}
CASES = {
    "gates": ("car", ["starts=no", "headlights=dim"], {"battery": "good"}),
    "steps": ("bearing", ["vibration@1=low", "vibration@3=raised"], {"wear@2": "good"}),
    "decisions": ("oil", [], {"test": "no"}),
    "no findings": ("asia", [], {"smoke": "no"}),
    "nothing below": ("asia", ["xray=yes"], {"xray": "no"}),
}


def beliefs_drawn(svg):
    """By box, its first state's bars: as it is, and as it would be."""
    found = {}
    for node in ElementTree.fromstring(svg).iter(f"{SVG}g"):
        if name := node.get("data-name"):
            track, *bars = (float(each.get("width")) for each in list(node.iter(f"{SVG}rect"))[1:4])
            found[name] = [bar / track for bar in bars]
    return found


def test_the_figures_are_those_worked_out_by_hand(tmp_path):
    session = pearlrules.Session(pearlrules.from_data(PUMP))
    session.add("pump=yes", "flood=yes", "rust=yes")
    session.report(tmp_path / "graph.svg", had={"pump": "no"})
    svg = (tmp_path / "graph.svg").read_text(encoding="utf-8")
    flood = 0.2 / (1 - 0.8 * 0.5)
    rust = flood + (1 - flood) * 0.1 / 0.6
    for name, figures in {"pump": [1, 0], "flood": [1, flood], "rust": [1, rust]}.items():
        assert beliefs_drawn(svg)[name] == pytest.approx(figures, abs=0.002)
    assert f"-100 → {-100 * rust:.3f}" in svg and "if pump=no had been so" in svg and "so rust is taken to" in svg

    session.report(tmp_path / "page.html", "rust", had={"pump": "no"})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "if pump=no had been so" in page.partition("</header>")[0] and f"would be {rust:.4f}" in page
    firings = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["keyFirings"]
    assert firings and all("Its effect on would-be rust=yes" in each["text"] and each["ends"] for each in firings)


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_query_and_shows_no_name_of_the_twins(tmp_path, case):
    name, findings, had = CASES[case]
    session = pearlrules.Session(pearlrules.load(name))
    session.add(*findings)
    session.report(tmp_path / "graph.svg", had=had)
    drawn = beliefs_drawn((tmp_path / "graph.svg").read_bytes())
    result = session.query(*drawn, had=had)
    for each, figures in drawn.items():
        expected = [next(iter(beliefs[each].values())) for beliefs in (result.actual, result.beliefs)]
        assert figures == pytest.approx(expected, abs=0.002)
    session.report(tmp_path / "page.html", had=had)
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8")).rpartition("<script>")[0]
    assert not [each for each in session.network.variables if f"{each}*" in page or f"{each}[" in page]
    assert all(each in page.partition("needed the assumption")[2].partition("</p>")[0] for each in result.assumes)


def test_the_command_takes_groups_and_refuses_what_is_not_one_state(cli, write, tmp_path):
    file = write("""variables:
  power: {prior: 0.9}
  site: {copies: 2, variables: {up: {noisy_or: {leak: 0.1, causes: {power: 0.9}}}}}
  served: {formula: any(site.up)}
""")
    page = tmp_path / "page.html"
    assert not cli("report", file, "--had", "power=yes", "-e", "served=no", "-o", page).status
    assert "The belief in served=yes, if power=yes had been so, would be" in page.read_text(encoding="utf-8")
    assert "--had takes one state" in cli("report", file, "--had", "power~1:2", "-o", page).err
