"""A finding that names several copies is the same as one finding for each."""

import pytest

import pearlrules
from pearlrules.model.findings import parse_findings
from pearlrules.questions.counterfactual import parse_had

SITES = """
steps: 3
variables:
  storm: {prior: 0.3}
  site:
    copies: [north, south]
    variables:
      broken: {parents: [storm, previous(broken)], table: [0.9, 0.4, 0.8, 0.1], first: {prior: 0.2}}
      alarm: {parents: [broken], table: [0.85, 0.05]}
      level: {edges: [0, 10, 20, 30], states: [low, mid, high], parents: [storm], table: [[.1, .3, .6], [.5, .3, .2]]}
scenarios:
  quiet: {findings: [site.north.alarm@2=yes, site.alarm=no]}
"""
ALARMS = [f"site.{site}.alarm@{step}" for site in ("north", "south") for step in range(3)]
LEVELS = ["site.north.level", "site.south.level"]
QUIET = [f"{name}={'yes' if name == 'site.north.alarm@2' else 'no'}" for name in ALARMS]


@pytest.fixture
def kb(write):
    return write(SITES)


def options(flag, texts):
    return [word for text in texts for word in (flag, text)]


@pytest.mark.parametrize(
    ("flag", "short", "spelt_out"),
    [
        ("-e", ["site.alarm=no"], [f"{name}=no" for name in ALARMS]),
        ("-e", ["Site.South.Alarm=yes"], [f"{name}=yes" for name in ALARMS[3:]]),
        ("-e", ["site.alarm@last=yes"], [f"{name}=yes" for name in ALARMS[2::3]]),
        ("-e", ["site.alarm@0..1~3:1"], [f"{name}~3:1" for name in ALARMS if name[-1] != "2"]),
        *(
            ("-e", [f"site.level{rest}"], [name + rest for name in LEVELS])
            for rest in ("!=low", ":=0.2:0.3:0.5", ">=20", "<20", "=low|high", "=15")
        ),
        ("--do", ["site.broken=no"], [name.replace("alarm", "broken") + "=no" for name in ALARMS]),
        ("--do", ["site.level~0.5:0.5:0"], [f"{name}~0.5:0.5:0" for name in LEVELS]),
        ("--had", ["site.broken@1=yes"], ["site.north.broken@1=yes", "site.south.broken@1=yes"]),
    ],
)
def test_each_sign_reaches_every_copy(cli, kb, flag, short, spelt_out):
    assert cli("query", kb, *options(flag, short), "--json").json == (
        cli("query", kb, *options(flag, spelt_out), "--json").json
    )


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (["site.alarm=no", "site.north.alarm@2=yes"], QUIET),
        (["site.alarm=yes", "site.south.alarm=no", "site.north.alarm@0..1=no"], QUIET),
        (["site.north.alarm=no", "site.alarm@2=yes", *QUIET[2:]], QUIET),
        (["site.level=low", "site.north.level!=low"], ["site.north.level!=low", "site.south.level=low"]),
        (
            ["site.level!=low", "site.level!=mid", "site.north.level!=high"],
            ["site.north.level!=high", "site.south.level!=low", "site.south.level!=mid"],
        ),
        (["site.level<20", "site.north.level>=20"], ["site.north.level>=20", "site.south.level<20"]),
        (["site.level=low|mid", "site.north.level=mid|high"], ["site.north.level!=low", "site.south.level!=high"]),
        (["site.level!=low", "site.north.level!=mid"], [f"{n}!=low" for n in LEVELS] + ["site.north.level!=mid"]),
    ],
)
def test_the_narrower_finding_wins_in_either_order(kb, given, meant):
    network = pearlrules.load(kb)
    assert parse_findings(network, given) == parse_findings(network, given[::-1]) == parse_findings(network, meant)


@pytest.mark.parametrize(("seen", "forced"), [("site.north", "site"), ("site", "site.north")])
def test_neither_an_observation_nor_an_intervention_gives_way_to_the_other(kb, seen, forced):
    with pytest.raises(pearlrules.InputError, match=r"'site\.north\.level' is given twice"):
        parse_findings(pearlrules.load(kb), [f"{seen}.level=high"], do=[f"{forced}.level=low"])


def test_the_narrower_wins_in_a_mapping(kb):
    network = pearlrules.load(kb)
    assert parse_had(network, {"site.north.alarm@2": "yes", "site.alarm": "no"}) == parse_findings(network, QUIET)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["site.alarm=no", "site.alarm@0..2=yes"], "'site.north.alarm@0' is given twice"),
        (["site.north.alarm=no", "site.alarm@1=yes"], "'site.north.alarm@1' is given twice"),
        (["site=no"], "'site' is a group of different variables; name one of them, as in site.broken"),
        (["site.north@1=no"], "is a group of different variables; name one of them, as in site.north.broken"),
        (["site.alarm=maybe"], "'maybe' is not a state"),
        (["site.alarm@2..1=no"], "runs backwards; write site.alarm@1..2"),
        (["site.alarm@1..999999999=no"], "is not among the steps, which run from 0 to 2"),
    ],
)
def test_what_cannot_be_meant_is_refused(cli, kb, given, message):
    outcome = cli("query", kb, *options("-e", given))
    assert outcome.status == 2 and message in " ".join(outcome.err.split())


def test_a_scenario_names_several_copies(cli, kb):
    wanted = cli("query", kb, "storm", *options("-e", QUIET), "--json").json["beliefs"]["storm"]
    assert cli("query", kb, "storm", "--scenario", "quiet", "--json").json["beliefs"]["storm"] == pytest.approx(wanted)


def test_the_shell_takes_them_back_together_and_saves_them(typing, kb, tmp_path):
    type_in = typing(kb)
    type_in("observe site.alarm=no site.north.alarm@2=yes", f"save {tmp_path / 'visit.txt'}")
    assert type_in("findings").split() == QUIET
    assert type_in("retract site.alarm=no", "findings").split() == ["site.north.alarm@2=yes"]
    assert type_in("retract site.alarm", "do site.level=low", "findings").split() == [f"do({n}=low)" for n in LEVELS]
    type_in("undo", "undo", "undo")
    assert type_in("findings").split() == QUIET
    assert typing(kb)(f"source {tmp_path / 'visit.txt'}", "findings").split()[-6:] == QUIET
