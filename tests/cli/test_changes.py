"""A session as a story of changes: --since, marks, redo, findings for one question, and one number for each firing."""

import json
import re
import shlex
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracle import grid, joint, marginal, random_findings, random_network

import pearlrules
from pearlrules.cli import screen
from pearlrules.engine.rules import Propagation, RulingOut
from pearlrules.explain.shapley import Game
from pearlrules.formats.loading import locate
from pearlrules.prose.rules import RULES_IN_WORDS

seeds = st.integers(0, 10**6)


@pytest.fixture
def asia(typing):
    type_in = typing(locate("asia"))
    return lambda *lines: " ".join(type_in(*lines).split())


@pytest.fixture
def changed(typing, tmp_path, monkeypatch):
    """A shell with a mark, since which findings have been added, changed and taken back."""
    monkeypatch.setattr(screen, "width", lambda: 10**6)

    def start(seed, asks_between):
        network = random_network(seed, density=0.6, zeros=0.1, gates=0.2)
        then = random_findings(network, seed, 3)
        now = {each[:2]: each for each in [*then[1:], *random_findings(network, seed + 1, 2)]}
        assume(joint(network, then).any() and joint(network, now.values()).any())
        pearlrules.save(network, path := tmp_path / "kb.yaml")
        type_in = typing(path)
        type_in(f"observe {' '.join(then)}", "mark then", *["beliefs"] * asks_between, "reset")
        type_in(f"observe {' '.join(now.values())}", *["beliefs"] * asks_between)
        return type_in, network, then, list(now.values())

    return start


@settings(max_examples=40)
@given(seeds, st.booleans())
def test_beliefs_since_are_those_of_enumeration(changed, seed, asks_between):
    type_in, network, then, now = changed(seed, asks_between)
    answer = json.loads(type_in("beliefs --since then --top 0 --json").splitlines()[-1])
    tables, sizes = (joint(network, then), joint(network, now)), {}
    for name in network.variables:
        before, after = (marginal(network, table, name) for table in tables)
        assert [*answer["before"][name].values()] == pytest.approx(before)
        assert [*answer["beliefs"][name].values()] == pytest.approx(after)
        is_known = any(each.startswith(name) for each in now) and np.count_nonzero(after) == 1
        sizes[name] = 0 if is_known else (after - before).max()
    listed = [sizes[each["variable"]] for each in answer["moved"] if sizes[each["variable"]] > 1e-9]
    assert listed == pytest.approx(sorted((each for each in sizes.values() if each > 1e-9), reverse=True))
    for move in answer["moved"]:
        name, state = move["variable"], move["state"]
        assert sum(move["shares"].values()) == pytest.approx(
            answer["beliefs"][name][state] - answer["before"][name][state]
        )
        fired = [json.loads(type_in(f"trace --firing {number} --json")) for number in move["firings"]]
        assert {(each["from"], each["to"]) for each in fired} <= set(pairwise(move["path"]))


@settings(max_examples=40)
@given(seeds, st.sampled_from(["auto", "conditioning", "local", "clustering"]))
def test_an_effect_since_is_what_the_changes_behind_it_do(seed, method):
    network = random_network(seed, density=0.6, zeros=0, gates=0.2)
    then = {each[:2]: each for each in random_findings(network, seed, 3)}
    now = {each[:2]: each for each in [*list(then.values())[1:], *random_findings(network, seed + 1, 2)]}
    assume(joint(network, then.values()).any() and joint(network, now.values()).any())
    session = pearlrules.Session(network, method)
    session.add(*then.values())
    earlier = session.findings()
    session.reset()
    session.add(*now.values())
    story = session.trace_for("v3", "s0", top=0, since=earlier)
    beliefs = [marginal(network, joint(network, each.values()), "v3")[0] for each in (then, now)]
    assert [story.prior, story.posterior] == pytest.approx(beliefs)
    for step in story.steps:
        behind = {re.search(r"v\d", each)[0] for each in step.findings}
        mixed = [each for name, each in then.items() if name in behind] + [now[n] for n in now if n not in behind]
        assert step.effect == pytest.approx(beliefs[1] - marginal(network, joint(network, mixed), "v3")[0], abs=1e-10)
        assert session.firing(step.firing.n, "v3", "s0", since=earlier).firing.sender == step.firing.sender


@settings(max_examples=40)
@given(
    seeds, st.permutations(["trace --for v3 --top 0", "how v3 --depth 4", "facts", "trace", "trace --all", "how v1"])
)
def test_in_one_shell_a_number_is_always_the_same_firing(changed, seed, questions):
    type_in, *_ = changed(seed, seed % 2)
    out = type_in(*questions, "trace --for v2 --since then --top 0", "how v2 -e v0=s0", "facts")
    cited = re.findall(r"(\d+)\. (?:. rule[^:]*: )?([πλ]) from (v\d) to", out)
    cited += [(n, rule, sender) for rule, sender, n in re.findall(r"([πλ]) from (v\d)[^\n]*set by firing (\d+)", out)]
    for number, symbol, sender in set(cited):
        firing = json.loads(type_in(f"trace --firing {number} --json"))
        assert (firing["rule"], firing["from"]) == ({"π": "pi", "λ": "lambda"}[symbol], sender)


@pytest.mark.parametrize(
    "order",
    [
        ["trace --for corroded --top 0", "how corroded", "facts corroded", "trace --all"],
        ["trace", "facts corroded", "how corroded"],
    ],
)
def test_a_firing_has_one_number_in_trace_facts_and_how(typing, monkeypatch, order):
    monkeypatch.setattr(screen, "width", lambda: 10**6)
    type_in = typing(locate("car"))
    type_in("observe starts=no clicks=yes")
    outs = {line.split()[0] + "--for" * ("--for" in line): type_in(line) for line in order}
    facts = {
        n: (rule, sender)
        for rule, sender, n in re.findall(r"([πλ]) from (\w+) to corroded.*firing (\d+)", outs["facts"])
    }
    in_how = {
        n: (rule, sender)
        for rule, sender, n in re.findall(r"^[├└]─ ([πλ]) from (\w+).*firing (\d+)", outs["how"], re.M)
    }
    assert in_how and in_how.items() <= facts.items()
    for text in (out for name, out in outs.items() if name.startswith("trace")):
        told = re.findall(r"(\d+)\. (?:. rule[^:]*: )?([πλ]) from (\w+) to corroded", text)
        assert {n: (rule, sender) for n, rule, sender in told}.items() >= in_how.items()


def test_one_command_says_what_moved_why_and_by_which_firings(asia):
    asia("observe smoke=yes", "beliefs", "observe xray=yes")
    prose = asia("beliefs --since last")
    assert prose.startswith("The last change: xray=yes.")
    numbers = re.search(r"lung=yes\) rose from 0.1000 to 0.6460. Along xray ← either ← lung, by firings (.*?)\.", prose)
    fired = [json.loads(asia(f"trace --firing {number} --json")) for number in re.findall(r"\d+", numbers[1])]
    assert {(each["from"], each["to"]) for each in fired} == {("xray", "either"), ("either", "lung")}


@pytest.mark.parametrize("asked", [[], ["either"], ["lung", "bronc"]])
def test_the_firings_of_a_move_are_in_the_trace_that_it_names(cli, asked):
    words = ["asia", "-e", "xray=yes", "-e", "smoke=no"]
    question = ["query", *words, *asked, "--since", "breathless with a bad X-ray"]
    named = shlex.split(re.search(r"come from `trace (.*?)`", cli(*question).prose)[1])
    for move in json.loads(cli(*question, "--json").out)["moved"]:
        fired = [json.loads(cli("trace", *words, *named, "--firing", str(n), "--json").out) for n in move["firings"]]
        assert {(each["from"], each["to"]) for each in fired} <= set(pairwise(move["path"]))
        assert fired or not move["path"][1:]


def test_a_finding_that_is_cut_off_is_not_credited_past_what_blocks_it(asia):
    prose = asia("observe xray=yes either=no", "trace --for lung --top 0")
    assert (
        re.search("λ from either to lung[^.]*, given either=no, says", prose) and "Cut off from lung: xray=yes" in prose
    )


def test_a_move_and_its_trace_share_one_why(asia, monkeypatch):
    weighed, all_but_one = [], Game.all_but_one
    monkeypatch.setattr(Game, "all_but_one", lambda game: weighed.append(game.target) or all_but_one(game))
    asia("observe xray=yes", "query --since last")
    assert len(weighed) == len(set(weighed)) == 6


def test_the_same_why_follows_the_spelling_of_its_findings():
    variable = {"states": ["low", "mid", "high"], "edges": [0, 50, 80, 100], "prior": [0.3, 0.3, 0.4]}
    session = pearlrules.Session(pearlrules.from_data({"variables": {"x": variable}}))
    for spelling in ("x>=50", "x!=low"):
        session.add(spelling)
        assert [list(each.shares) for each in session.query(since={}).moved] == [[spelling]]


def test_sampling_noise_is_no_move(cli, write):
    chain = "a: {prior: 0.3}, b: {parents: [a], table: [0.8, 0.3]}, c: {parents: [b], table: [0.7, 0.2]}"
    kb = f"variables: {{{chain}, d: {{parents: [a], table: [0.6, 0.3]}}}}\nscenarios: {{seen: {{findings: [b=yes]}}}}"
    asked = ["query", write(kb), "--since", "seen", "--method", "gibbs"]
    assert "no other belief by more than the sampling error" in cli(*asked, "-e", "b=yes", "-e", "c=yes").prose
    assert "which is within the sampling error" in cli(*asked, "d", "-e", "b=yes", "-e", "c=yes").prose
    assert [each["variable"] for each in cli(*asked, "-e", "b=no", "--json").json["moved"]] == ["c", "a", "d"]


def test_a_firing_with_large_values_still_opens(typing, tmp_path):
    pearlrules.save(grid(4, 4, 9), path := tmp_path / "grid.bif")
    type_in = typing(path)
    count = int(re.search(r"(\d+) firings", type_in("observe r3c3=s0", "run"))[1])
    worked = [json.loads(type_in(f"trace --firing {number} --json")) for number in range(1, count + 1)]
    assert max(len(each["new"]) for each in worked) > 4096


def test_a_finding_that_is_taken_back_has_firings_too(cli, write):
    kb = "variables: {a: {prior: 0.2}, b: {parents: [a], table: [0.9, 0.1]}}\nscenarios: {seen: {findings: [b=yes]}}"
    prose = cli("trace", write(kb), "--for", "a", "--since", "seen").prose
    assert prose.startswith('Since "seen", the belief in a=yes fell from 0.6923 to 0.2000.')
    assert "λ from b to a, after taking back b=yes, favours no state of a." in prose


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("query --since last", "is for the shell"),
        ("query --since nowhere", "is not a scenario"),
        ("query --top 3", "say from what with --since"),
        ("why lung --since last --had smoke=no", "either --had or --since"),
        ("trace --since last -o proof.jsonl", "saves a whole proof"),
    ],
)
def test_bad_uses_of_since_are_named(cli, words, message):
    name, *rest = words.split()
    outcome = cli(name, "asia", *rest)
    assert outcome.status == 2 and message in outcome.err


def test_a_decision_made_since_is_weighed_against_its_policy():
    session = pearlrules.Session(pearlrules.load("oil"))
    earlier, before = session.findings(), session.belief("echo")
    session.do("test", "no")
    why = session.why("echo", "open", since=earlier)
    assert (why.prior, why.posterior) == pytest.approx((before["open"], session.belief("echo")["open"]))


def test_redo_goes_forward_again_until_a_new_change(asia):
    asia("observe xray=yes", "observe dysp=yes", "undo", "undo")
    assert asia("redo") == "Findings: xray=yes." and asia("redo") == "Findings: xray=yes and dysp=yes."
    assert "nothing to redo" in asia("redo") and asia("undo") == "Findings: xray=yes."
    assert "nothing to redo" in asia("observe smoke=no", "redo")


def test_marks_are_listed_and_saved(asia, typing, tmp_path):
    assert "there is no last change" in asia("why lung --since last") and "another name" in asia("mark last")
    asia("observe xray=yes", "mark first visit", "observe xray=no", f"save {tmp_path / 'visit.txt'}")
    again = typing(locate("asia"))
    again(f"source {tmp_path / 'visit.txt'}")
    assert again("mark", "findings") == "first visit: xray=yes\nxray=no\n"
    assert json.loads(again('why lung --since "first visit" --json'))["prior"] == pytest.approx(0.48871, abs=1e-5)


def test_a_mark_is_listed_as_the_edited_file_reads_it(typing, write):
    kb = "variables: {x: {states: [low, high], edges: [0, 80, 100], prior: [0.3, 0.7]}}"
    (type_in := typing(write(kb)))("observe x=85", "mark m", "reset")
    write(kb.replace("80", "90"))
    assert "m: x=85 (low)" in type_in("reload", "mark")


def test_findings_for_one_question_leave_the_session_and_its_facts_alone(asia, cli):
    facts = asia("observe xray=yes", "run") and asia("facts")
    for question in ("why lung", "query lung --json", "next lung", "mpe"):
        name, *rest = question.split()
        alone = cli(name, "asia", *rest, "-e", "xray=yes", "-e", "dysp=no", "--do", "smoke=no").prose
        assert asia(f"{question} -e dysp=no --do smoke=no").startswith(alone)
    assert "impossible evidence" in asia("why lung -e tub=yes -e either=no")
    assert asia("facts") == facts and asia("findings") == "xray=yes" and asia("undo") == "Findings: none."


def test_independent_counts_the_findings(asia):
    assert "are independent given nothing" in asia("independent tub smoke")
    assert "may depend on each other given xray=yes" in asia("observe xray=yes", "independent tub smoke")
    assert "are independent given xray=yes and do(lung=no)" in asia("independent tub smoke --do lung=no")
    assert "are independent given either=yes" in asia("independent xray smoke -e either=yes")


def test_a_question_says_that_it_ran_past_a_break(asia):
    asia("run", "break lung", "observe xray=yes")
    number = re.search(r"ran past the break on lung at firing (\d+)", asia("beliefs lung"))[1]
    assert "lung" in asia(f"trace --firing {number}").split(".")[0] and "break" not in asia("beliefs lung")


def test_plain_beliefs_fit_a_screen_with_what_moved_first(typing, tmp_path):
    pearlrules.save(network := grid(6, 6), path := tmp_path / "grid.bif")
    session, type_in = pearlrules.Session(network), typing(path)
    before, after = session.beliefs(), session.add("r2c2=s0") or session.beliefs()
    most = max(before.keys() - {"r2c2"}, key=lambda name: abs(after[name]["s0"] - before[name]["s0"]))
    lines = type_in("observe r2c2=s0", "beliefs").splitlines()
    assert len(lines) <= 28 and lines[0].split("=")[0].strip() == most and "20 of 36 beliefs" in " ".join(lines)
    assert type_in("beliefs --top 0").count("=s") == 36 and len(type_in("query").splitlines()) > 100


def test_rules_shows_each_rule_that_the_engine_has(asia):
    declared = {
        name
        for engine in (Propagation, RulingOut)
        for name, each in vars(engine).items()
        if type(each).__name__ == "Rule"
    }
    assert declared == {each.method for each in RULES_IN_WORDS.values()}
    prose = asia("rules")
    assert (
        prose.count(" If ") == prose.count(" then ") == 3
        and "Eq. 10: λ_A(B) = α" in prose
        and "Eq. 11: π_X(A)" in prose
    )
    assert "π rule" not in asia("rules lambda")
