"""What `decide` and its neighbours say and refuse, on diagrams small enough to work by hand."""

from pathlib import Path

import pytest

import pearlrules

STORED = Path(__file__).parent.parent / "stored"


def test_the_oil_wildcatter_has_the_published_values(cli):
    advice = cli("decide", "oil", "--json").json
    assert advice["options"] == {"test": pytest.approx({"yes": 22.5, "no": 20})}
    assert [(row["when"], row["then"]) for row in advice["policies"]["drill"]] == [
        ({"echo": "diffuse"}, "no"),
        ({"echo": ["closed", "open"]}, "yes"),
    ]
    assert cli("decide", "oil", "--do", "test=yes", "--json").json["options"] == {}
    assert "worth 32.5" in cli("next", "oil", "test").out


UMBRELLA = """variables:
  rain: {prior: 0.3, observable: no}
  forecast: {parents: [rain], table: [0.8, 0.1], cost: 2}
  wet: {formula: rain and not take}
decisions:
  take: {}
utilities:
  comfort: {parents: [wet], table: [-100, 0]}
  burden: {parents: [take], table: [-20, 0]}
"""


def test_the_words(cli, write):
    path = write(UMBRELLA)
    prose = cli("decide", path, "-e", "forecast=no").prose
    assert "Choose take=no" in prose and "flip to yes if the belief in rain=yes rose from 0.0870 past 0.2000" in prose
    assert "worth 7.8, or 5.8 after its cost of 2" in cli("next", path, "take").prose
    assert "Nothing is worth its cost" in cli("next", write(UMBRELLA.replace("cost: 2", "cost: 9")), "take").prose
    assert "could change the decision" in cli("next", write(UMBRELLA.replace("-20", "-1")), "take").prose
    assert "just as much with no" in cli("decide", write(UMBRELLA.replace("-20", "-30"))).prose


@pytest.mark.parametrize("question", ["query", "why wet", "how wet", "trace --for wet", "mpe", "sample -n 2", "plan"])
def test_other_questions_say_that_they_follow_the_policy(cli, write, question):
    name, *rest = question.split()
    assert (
        "take is not yet made, so it follows the best policy" in cli(name, write(UMBRELLA), *rest, "-eforecast=no").err
    )
    assert cli(name, write(UMBRELLA), *rest, "--do", "take=no")[::2] == (0, "")


def test_a_batch_gives_the_best_option(cli, write):
    done = cli("batch", write(UMBRELLA), write("forecast,wet\nyes,\nno,\nno,yes\n", "r.csv"), "-t", "take")
    header, *rows = [line.split(",") for line in done.out.splitlines()]
    assert header[2:] == ["EU(take=yes)", "EU(take=no)", "log_evidence", "best(take)", "error"]
    assert [row[5] for row in rows] == ["yes", "no", ""] and float(rows[1][3]) == pytest.approx(-600 / 69)
    assert "record 3: 'wet' comes after the decision 'take'" in done.err and "ignore the column wet" in done.err


def test_a_huge_penalty_swamps_no_digits(cli, write):
    text = (
        "variables: {}\ndecisions: {d: {options: [a, b, c]}}\nutilities: {u: {parents: [d], table: [5, 5.001, -1e23]}}"
    )
    advice = cli("decide", write(text), "--json").json
    assert advice["policies"]["d"] == [{"when": {}, "then": "b", "ties": []}]
    assert advice["choice"]["margin"] == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "take: {}",
            "take: {knows: [wet]}",
            "6:3: the decision 'take' cannot know 'wet', which is its own consequence",
        ),
        ("take: {}", "go: {knows: [wet]}\n  take: {}", "'go' cannot know 'wet', which depends on 'take', as 'take' is"),
        ("parents: [rain]", "parents: [burden]", "3:24: 'burden' is a utility, so it cannot be a parent of 'forecast'"),
        ("rain and not take", "burden > 0", "'burden' is a utility"),
        ("[-20, 0]", "[{when: {take: yes}, then: -20}]", "no row covers take=no in 'burden'"),
        ("[-20, 0]", "[-20]", "rows go by position (take=yes; take=no)"),
        ("[-20, 0]", "[1e200, 0]", "a utility must lie within"),
        ("take: {}", "take: {know: [rain]}", "did you mean 'knows'"),
        ("burden:", "rain:", "'rain' is declared twice"),
    ],
)
def test_faults_in_a_diagram(cli, write, old, new, message):
    done = cli("decide", write(UMBRELLA.replace(old, new)))
    assert done.status == 2 and message in done.err and len(done.err.splitlines()) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("query oil -e echo=open", "echo=open depends on the decision 'test', which is not yet made"),
        ("decide oil -e test=yes", "use `do`, or --do"),
        ("query oil fee", "'fee' is a utility"),
        ("next oil test --do test=no", "already made"),
        ("decide asia", "has no decisions"),
    ],
)
def test_questions_that_make_no_sense(cli, words, message):
    done = cli(*words.split())
    assert done.status == 2 and message in done.err


def test_a_policy_too_large_is_refused_until_enough_is_observed():
    signs = {f"s{k}": {"parents": ["ill"], "table": [0.7, 0.4]} for k in range(40)}
    data = {"variables": {"ill": {"prior": 0.1}, **signs}, "decisions": {"treat": {"knows": list(signs)}}}
    session = pearlrules.Session(
        pearlrules.from_data(data | {"utilities": {"u": {"parents": ["treat", "ill"], "table": [9, -1, -9, 0]}}})
    )
    with pytest.raises(pearlrules.LimitExceeded, match=r"the policy for 'treat' has 1\.1e\+12 situations"):
        session.decide()
    session.add(*(f"{name}=yes" for name in signs))
    choice = session.decide().choice
    assert choice.best == "yes" and choice.errors and choice.prior_margin == pytest.approx(0.9)
    assert choice.prior_margin + sum(choice.shares.values()) == pytest.approx(choice.margin)


def test_a_decision_is_not_independent_of_what_it_remembers():
    data = {"variables": {"x": {"prior": 0.5}}, "decisions": {"a": {"knows": ["x"]}, "b": {}}}
    network = pearlrules.from_data(data | {"utilities": {"u": {"parents": ["x", "b"], "table": [1, 0, 0, 1]}}})
    assert not pearlrules.independent(network, "x", "b") and pearlrules.Session(network).decide().expected_utility == 1


def test_the_stored_diagram_and_its_trace(write):
    network = pearlrules.load(STORED / "format2-diagram.yaml")
    assert pearlrules.Session(network).decide().expected_utility == pytest.approx(-10 * 0.135 - 500 * 0.01)
    assert pearlrules.verify(network, STORED / "diagram-trace2.jsonl").following == ("power", "call")
    text = (STORED / "diagram-trace2.jsonl").read_text()
    for old, new, problem in [
        ('"parents": ["siren"], "options"', '"parents": ["fault"], "options"', "does not know"),
        ('"options": [1, 0]', '"options": [0, 1]', "firing"),
        ('"policies"', '"other"', "has no policy"),
    ]:
        assert problem in pearlrules.verify(network, write(text.replace(old, new), "forged.jsonl")).problem


@pytest.mark.parametrize("chance", [0.1, 0.3, 0.7])
def test_a_fair_bet_is_a_tie_behind_a_later_decision(chance):
    values = [100 * (1 - chance), -100 * chance, 0, 0]
    data = {"variables": {"win": {"prior": chance}}, "decisions": {"enter": {}, "later": {}}}
    data["utilities"] = {"u": {"parents": ["later", "enter", "win"], "table": values + [each - 1 for each in values]}}
    advice = pearlrules.Session(pearlrules.from_data(data)).decide()
    assert (advice.expected_utility, advice.policies["enter"][0].ties, advice.choice.flips) == (0, ("no",), ())


def test_the_nearest_flip_comes_first_among_rare_disasters():
    hazards = {"states": [*"abcdefg", "none"], "prior": [1e-4] * 7 + [0.9993]}
    data = {"variables": {"hazard": hazards, "demand": {"prior": 0.5}}, "decisions": {"go": {}}}
    data["utilities"] = {
        "sales": {"parents": ["go", "demand"], "table": [102, -98, 0, 0]},
        "harm": {"parents": ["go", "hazard"], "table": [-1000] * 7 + [0] * 9},
    }
    flips = pearlrules.Session(pearlrules.from_data(data)).decide().choice.flips
    assert [(each.variable, each.at) for each in flips[:1]] == [("demand", pytest.approx(0.4935))] and len(flips) == 2


def test_a_case_with_everything_observed_is_answered_whatever_the_policy_would_be():
    signs = {f"s{k}": {"parents": ["ill"], "table": [0.7, 0.4]} for k in range(30)}
    data = {"variables": {"ill": {"prior": 0.1}, **signs}, "decisions": {"look": {"knows": list(signs)}, "treat": {}}}
    data["utilities"] = {"u": {"parents": ["look", "treat", "ill"], "table": [9, -2, -9, -1, 5, -1, -9, 0]}}
    session = pearlrules.Session(pearlrules.from_data(data))
    (scored,) = session.batch([dict.fromkeys(signs, "yes")], ["look"])
    session.add(*(f"{name}=yes" for name in signs))
    advice = session.decide()
    assert advice.options["look"] == pytest.approx(scored.options["look"]) and advice.choice.prior_margin is None


def test_what_is_certain_is_not_waited_for(cli):
    assert cli("decide", "oil", "--do", "test=no", "--json").json["options"] == {
        "drill": pytest.approx({"yes": 20, "no": 0})
    }


def test_more_chance_of_a_poor_outcome_is_a_minus():
    data = {"variables": {"harm": {"parents": ["cheap"], "table": [0.2, 0.1]}}, "decisions": {"cheap": {}}}
    data["utilities"] = {"u": {"parents": ["harm"], "table": [50, 100]}, "v": {"parents": ["cheap"], "table": [9, 0]}}
    stakes = pearlrules.Session(pearlrules.from_data(data)).decide().choice.stakes
    assert [each.difference for each in stakes] == pytest.approx([9, -4.5, -0.5]) and stakes[1].when == {"harm": "yes"}
