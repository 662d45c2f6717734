import pickle

import pytest

import pearlrules

KB = """
variables:
  CO2Report: {states: [<7.5, ">=7.5"], prior: [0.6, 0.4]}
  colour: {states: [red, green, blue], prior: [0.5, 0.3, 0.2]}
  a=b: {prior: [0.5, 0.5]}
  Twin: {prior: [0.5, 0.5]}
  twin: {prior: [0.1, 0.9]}
"""


@pytest.fixture
def session(write):
    return pearlrules.Session(pearlrules.load(write(KB)))


@pytest.mark.parametrize(
    ("findings", "variable", "belief"),
    [
        (["CO2Report=>=7.5"], "CO2Report", [0, 1]),
        (["colour!=red"], "colour", [0, 0.6, 0.4]),
        (["colour!=red", "colour!=blue"], "colour", [0, 1, 0]),
        (["colour~0.2:1/3:50%"], "colour", [1 / 3] * 3),
        ([" COLOUR = Green "], "colour", [0, 1, 0]),
        (["a=b=no"], "a=b", [0, 1]),
        (["Twin=no"], "twin", [0.1, 0.9]),
    ],
)
def test_spellings(session, findings, variable, belief):
    session.add(*findings)
    assert list(session.belief(variable).values()) == pytest.approx(belief)


@pytest.mark.parametrize(
    ("findings", "message"),
    [
        (["color=red"], "did you mean 'colour'"),
        (["colour=pink"], "'pink' is not a state of 'colour'; choose from 'red', 'green' or 'blue'"),
        (["TWIN=no"], "could be 'Twin' or 'twin'"),
        (["colour"], "is not a finding"),
        (["colour~1:2"], "one number for each of its 3 states"),
        (["colour~1:-2:1"], "not negative"),
        (["colour~1:nan:1"], "NaN"),
        (["colour=red", "colour=blue"], "given twice"),
    ],
)
def test_a_bad_finding_is_named_and_changes_nothing(session, findings, message):
    with pytest.raises(pearlrules.InputError, match=message):
        session.add("twin=yes", *findings)
    assert session.findings() == {}


def test_a_finding_that_reads_two_ways_is_refused_until_it_is_spaced():
    variables = {"a": {"states": ["b=c", "d"], "prior": [0.5, 0.5]}, "a=b": {"states": ["c", "d"], "prior": [0.5, 0.5]}}
    session = pearlrules.Session(pearlrules.from_data({"variables": variables}))
    with pytest.raises(pearlrules.InputError, match="write 'a = b=c' or 'a=b = c'"):
        session.add("a=b=c")
    session.add("a=b = c")
    assert list(session.findings()) == ["a=b"]


def test_a_finding_without_its_flag(cli):
    outcome = cli("query", "asia", "-e", "xray=yes", "dysp=yes")
    assert outcome.status == 2 and "needs its own -e" in outcome.err


@pytest.mark.parametrize("method", ["conditioning", "local", "clustering"])
def test_what_is_observed_is_exactly_certain(method):
    session = pearlrules.Session(pearlrules.load("asia"), method)
    session.add("either=yes", "dysp=yes")
    assert session.belief("either") == session.belief("dysp") == {"yes": 1, "no": 0}


def test_a_second_finding_replaces_the_first(session):
    session.rule_out("colour", "red", "green")
    session.likelihood("colour", {"blue": 0, "red": 3, "green": 5})
    assert session.belief("colour") == pytest.approx({"red": 0.5, "green": 0.5, "blue": 0})
    session.reset()
    assert session.belief("colour")["blue"] == pytest.approx(0.2)


def test_ruling_out_everything_is_impossible_and_the_error_pickles(session):
    session.rule_out("colour", "red", "green", "blue")
    with pytest.raises(pearlrules.ImpossibleEvidence) as caught:
        session.beliefs()
    assert pickle.loads(pickle.dumps(caught.value)).findings == ("colour!=red colour!=green colour!=blue",)


@pytest.mark.parametrize(
    "options",
    [{"method": "magic"}, {"schedule": "soon"}, {"memory": "lots"}, {"seed": -1}, {"method": "local", "cutset": []}],
)
def test_bad_settings(session, options):
    with pytest.raises(pearlrules.InputError):
        pearlrules.Session(session.network, **options)


def test_an_intervention_keeps_a_chance_that_is_lost_beside_1(cli, write):
    kb = write("variables: {x: {prior: 0.5}, y: {formula: not x}}")
    done = cli("query", kb, "x", "--do", "x~1:1e-20", "-e", "y=yes", "--json")
    assert done.json["beliefs"]["x"]["no"] == 1 and done.json["log_evidence"] == pytest.approx(-46.0517019)
    assert "--had" not in cli("query", kb, "x", "--do", "x~0.3:0.7", "-e", "y=yes").err
