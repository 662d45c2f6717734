"""Whatever a shell has been through, it holds what a new one would if the same words were typed."""

import io
import json
import os
import random
import sys
from bisect import bisect_right

import numpy as np
import pytest

import pearlrules
from pearlrules.cli.shell.history import PrivateHistory
from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.live import page
from pearlrules.questions.situation import Situations

NAMES = ("low", "mid", "high")


def plant(edges, states=NAMES, alarm=(0.1, 0.5, 0.9), **more):
    heat = {"states": list(states), "edges": list(edges), "prior": [0.5, 0.3, 0.2]}
    return json.dumps({"variables": {"x": heat, "y": {"parents": ["x"], "table": list(alarm)}}, **more})


def situations_on(path):
    return Situations(Reasoner(pearlrules.load(path)))


def chance_of_y(shell):
    return json.JSONDecoder().raw_decode(shell("beliefs y --json"))[0]["beliefs"]["y"]["yes"]


BEFORE, AFTER = [0, 60, 90, 100], [0, 40, 60, 100]
MOVED = [
    (["observe x=50"], 0.5),
    (["do x=50"], 0.5),
    (["observe x!=50"], (0.05 + 0.18) / 0.7),
    (["observe x=50|95"], (0.15 + 0.18) / 0.5),
    (["observe x=50|high"], (0.15 + 0.18) / 0.5),
    (["observe x>=60"], 0.9),
    (["observe x<60 x!=high"], (0.05 + 0.15) / 0.8),
    (['observe "x=45 to 55"'], 0.5),
    (["observe x!=10", "observe x!=50"], (0.05 + 0.18) / 0.7),
    (["scenario warm"], (0.05 + 0.18) / 0.7),
]


@pytest.mark.parametrize(("lines", "chance"), MOVED)
@pytest.mark.parametrize("way", ["reload", "undo", "resume"])
def test_a_number_follows_an_edge_that_moves(write, typing, tmp_path, lines, chance, way):
    scenarios = {"warm": {"findings": ["x!=50"]}}
    shell, saved = typing(path := write(plant(BEFORE, scenarios=scenarios))), tmp_path / "saved.txt"
    assert "error" not in shell(*lines, f"save {saved}")
    write(plant(AFTER))
    if way == "resume":
        (shell := typing(path))(f"source {saved}")
    else:
        shell(*{"reload": ["reload"], "undo": ["reset", "reload", "undo"]}[way])
    assert chance_of_y(shell) == pytest.approx(chance)


@pytest.mark.parametrize("text", ["x=50", "x!=50", "x=50|95", "x>=60", "x=45 to 55"])
def test_the_live_pages_address_keeps_the_number(write, text):
    address = page.beliefs(situations_on(write(plant(BEFORE))), {"address": f"?e={text}"})["address"]
    edited = situations_on(write(plant(AFTER)))
    assert page.beliefs(edited, {"address": address}) == page.beliefs(edited, {"address": f"?e={text}"})


def test_the_live_page_tells_a_reading_from_a_name(write):
    situations = situations_on(write(plant(BEFORE, "123")))
    assert page.beliefs(situations, {"variable": "x", "reading": "3"})["address"] == "?e=x=3.0"
    assert page.beliefs(situations, {"variable": "x", "state": "3"})["address"] == "?e=x=3"


def test_a_reading_at_a_single_value_is_kept_too(write, typing):
    (shell := typing(write(plant([0, 0, 10, 20]))))("observe x=0")
    write(plant([-20, -10, 10, 20]))
    assert "x=low is now x=0 (mid)" in shell("reload") and chance_of_y(shell) == pytest.approx(0.5)


def test_one_of_some_states_does_not_admit_a_new_one(write, typing):
    (shell := typing(write("variables: {c: {states: [a, b, c], prior: [.2, .3, .5]}}")))("observe c=a|b")
    write("variables: {c: {states: [a, b, c, d], prior: [.2, .3, .1, .4]}}")
    assert "c!=c c!=d" in shell("reload", "findings").splitlines()


@pytest.mark.parametrize("states", ["123", ["1.0", "2.0", "3.0"]])
def test_a_reading_never_becomes_a_name(write, typing, tmp_path, states):
    shell = typing(path := write(plant(BEFORE, states)))
    shell("observe x=3.00", "reload", f"save {tmp_path / 'saved.txt'}")
    (other := typing(path))(f"source {tmp_path / 'saved.txt'}")
    assert chance_of_y(shell) == chance_of_y(other) == pytest.approx(0.1)


def test_undo_says_what_an_edit_has_made_impossible_or_meaningless(write, typing):
    (shell := typing(write(plant(BEFORE))))("observe x=95", "observe x=10 y=yes", "reset")
    write(plant([0, 60, 70, 80], alarm=(0, 0.5, 0.9)))
    shell("reload")
    assert "dropped y=yes: impossible evidence" in shell("undo") and shell("findings") == "x=10 (low)\n"
    assert "dropped x=95 (high): 95 is outside" in shell("undo") and shell("findings") == "No findings.\n"


def test_undo_brings_back_what_a_slip_in_the_file_had_cost(write, typing):
    (shell := typing(write(plant(BEFORE))))("observe x=95", "reset")
    for edges in ([0, 6, 9, 10], BEFORE):
        write(plant(edges))
        shell("reload")
    assert shell("undo") == "Findings: x=95 (high).\n"


def test_a_script_that_reloads_and_fails_leaves_no_impossible_finding(write, typing):
    (shell := typing(write(plant(BEFORE))))("observe x=10 y=yes")
    write(plant(BEFORE, alarm=(0, 0.5, 0.9)))
    script = write("reset\nreload\nnonsense", "script.txt")
    assert "dropped y=yes" in shell(f"source {script}") and chance_of_y(shell) == 0


def test_findings_that_cannot_be_tried_after_a_reload_are_kept_with_a_warning(typing, monkeypatch):
    def give_up(*_):
        raise LimitExceeded("too large")

    (shell := typing("asia"))("observe xray=yes")
    monkeypatch.setattr(Situations, "require_possible", give_up)
    assert "could not tell whether" in shell("reload") and shell("findings") == "xray=yes\n"


@pytest.mark.parametrize("way", ["source", "pipe", "reload"])
def test_findings_are_restored_though_the_first_of_them_are_too_extreme_alone(write, typing, cli, monkeypatch, way):
    signs = {f"s{at}": {"parents": ["y"], "table": [[1, 1e-100], [1e-100, 1]]} for at in range(8)}
    shell = typing(path := write(json.dumps({"variables": {"y": {"prior": 0.5}, **signs}})))
    saved = path.with_name("saved.txt")
    shell(" ".join(["observe y:=0.3:0.7", *(f"s{at}={'yes' if at < 4 else 'no'}" for at in range(8))]), f"save {saved}")
    if way == "pipe":
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved.read_bytes() + b"beliefs y --json")))
        assert cli("shell", path).json["beliefs"]["y"]["yes"] == pytest.approx(0.3)
        return
    shell = typing(path) if way == "source" else shell
    assert "error" not in shell(f"source {saved}" if way == "source" else "reload")
    assert chance_of_y(shell) == pytest.approx(0.3) and len(shell("findings").split()) == 9


def test_a_saved_session_that_is_now_impossible_changes_nothing(write, typing, cli, monkeypatch, tmp_path):
    typing(write(plant(BEFORE)))("observe x=10 y=yes", f"save {(saved := tmp_path / 'saved.txt')}")
    shell = typing(path := write(plant(BEFORE, alarm=(0, 0.5, 0.9))))
    assert "saved.txt: impossible evidence: x=10 (low) and y=yes" in shell("observe y=no", f"source {saved}")
    assert shell("findings", "undo") == "y=no\nFindings: none.\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved.read_bytes() + b"findings")))
    assert cli("shell", path)[:2] == (3, "")


@pytest.mark.parametrize("line", ["observe x~1:2:3", "observe x:=0.2:0.3:0.5", "do x~0.2:0.3:0.5"])
def test_a_saved_list_of_numbers_is_not_read_for_other_states(write, typing, tmp_path, line):
    typing(write(plant(BEFORE)))(line, f"save {(saved := tmp_path / 'saved.txt')}")
    shell = typing(write(plant(BEFORE[::-1], NAMES[::-1])))
    assert "are for low, mid and high, but 'x' now has high, mid and low" in shell(f"source {saved}")
    assert shell("findings") == "No findings.\n"


class Expected:
    """The findings as they were typed, and their beliefs by enumeration. Each is a verb, a sign and its numbers."""

    def __init__(self, rng):
        self.rng, self.held, self.history = rng, {}, []
        self.edit()

    def edit(self):
        self.edges = [0, *sorted(self.rng.sample([2, 4, 6, 8], 2)), self.rng.choice([9, 10, 10])]
        self.alarm = [self.rng.choice([0, 0.2, 0.7, 1]) for _ in range(3)]

    def weights(self, sign, numbers):
        """None if the finding has no meaning."""
        if sign == ">=":
            return np.array(self.edges[:3]) >= numbers[0] if numbers[0] in self.edges else None
        if max(numbers) > self.edges[-1]:
            return None
        named = np.isin(range(3), [bisect_right(self.edges[1:3], number) for number in numbers])
        return ~named if sign == "!=" else named

    def joint(self, held):
        x, y = np.array([0.5, 0.3, 0.2]), np.ones(2)
        if "x" in held:
            x = self.weights(*held["x"][1:]) * (1 if held["x"][0] == "do" else x)
        if "y" in held:
            y = np.array(["yes", "no"]) == held["y"][2][0]
        return x[:, None] * np.column_stack([self.alarm, np.subtract(1, self.alarm)]) * y

    def has_meaning(self, held):
        return "x" not in held or self.weights(*held["x"][1:]) is not None

    def take(self, held):
        if is_sound := self.has_meaning(held) and self.joint(held).any():
            self.history += [self.held] * (held != self.held)
            self.held = held
        return is_sound

    def carry(self, held):
        """Whether anything was dropped."""
        self.held = {}
        for name in sorted(held, key=lambda name: held[name][0] != "do"):
            if self.has_meaning(trial := self.held | {name: held[name]}) and self.joint(trial).any():
                self.held = trial
        return len(self.held) < len(held)

    def some_finding(self):
        a, b = (float(each) for each in self.rng.sample([1, 2, 3, 5, 7, 9.5], 2))
        on_x = [("=", [a]), ("!=", [a]), ("=", [a, b]), (">=", [self.rng.choice([2, 4, 6, 8])])]
        on_y = ("y", ("observe", "=", [self.rng.choice(["yes", "no"])]))
        return self.rng.choice([*(("x", ("observe", *each)) for each in on_x), ("x", ("do", "=", [a])), on_y, on_y])


@pytest.mark.parametrize("seed", range(20))
def test_any_run_of_commands_agrees_with_enumeration(write, typing, tmp_path, seed):
    expected, states = Expected(rng := random.Random(seed)), rng.choice([NAMES, "123"])
    shell, saved = typing(path := write(plant(expected.edges, states, expected.alarm))), tmp_path / "saved.txt"
    for action in rng.choices(["add", "retract", "undo", "reload", "resume"], [5, 1, 3, 3, 1], k=40):
        if action == "add":
            name, (verb, sign, values) = expected.some_finding()
            said = shell(f"{verb} {name}{sign}{'|'.join(map(str, values))}")
            assert ("error" not in said) == expected.take(expected.held | {name: (verb, sign, values)})
        elif action == "retract" and expected.held:
            name = rng.choice(sorted(expected.held))
            rest = {other: each for other, each in expected.held.items() if other != name}
            assert ("error" not in shell(f"retract {name}")) == expected.take(rest)
        elif action == "undo" and expected.history:
            assert ("dropped" in shell("undo")) == expected.carry(expected.history.pop())
        elif action in ("reload", "resume"):
            shell(f"save {saved}")
            expected.edit()
            write(plant(expected.edges, states, expected.alarm))
            if action == "reload":
                assert ("dropped" in shell("reload")) == expected.carry(expected.held)
            else:
                held = dict(sorted(expected.held.items(), key=lambda each: each[1][0] != "do"))
                shell, expected.held, expected.history = typing(path), {}, []
                assert ("error" not in shell(f"source {saved}")) == expected.take(held)
        beliefs, joint = (
            json.JSONDecoder().raw_decode(shell("beliefs --json"))[0]["beliefs"],
            expected.joint(expected.held),
        )
        found = [*beliefs["x"].values(), *beliefs["y"].values()]
        assert found == pytest.approx([*joint.sum(1), *joint.sum(0)] / joint.sum())


def test_every_file_name_may_start_at_home(typing, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    shell = typing("burglary")
    for line in [
        "save ~/s.txt",
        "source ~/s.txt",
        "trace -o ~/t.jsonl",
        "verify ~/t.jsonl",
        "report --output=~/r.svg",
        'convert "~/a b.yaml"',
        "sample -n 30 -o ~/r.csv",
        "batch ~/r.csv -t alarm -o~/b.csv",
        "evaluate ~/r.csv -t alarm",
        "fit ~/r.csv ~/r.csv -o ~/f.yaml",
        "fit ~/r.csv --only alarm ~/r.csv -o ~/g.yaml",
        "learn ~/r.csv --from ~/f.yaml -o ~/l.yaml",
    ]:
        assert "error:" not in shell(line), line
    assert len(os.listdir(tmp_path)) == 10 and not os.listdir()


def test_a_history_stays_private_whatever_becomes_of_its_file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    history, file = PrivateHistory(), tmp_path / "pearlrules" / "history"
    history.store_string("first")
    for mishap in (file.unlink, lambda: (file.unlink(), file.parent.rmdir()), lambda: file.chmod(0o644)):
        mishap()
        history.store_string("observe xray=yes")
        assert file.stat().st_mode & 0o777 == 0o600
    assert list(PrivateHistory().load_history_strings()) == ["observe xray=yes"] * 2


def test_beliefs_are_shown_though_those_before_the_last_change_are_too_expensive(write, cli, monkeypatch):
    pairs = [f"{a}{b}" for a in "abcdefghijklmnop" for b in "abcdefghijklmnop" if a < b]
    causes = {name: {"states": list(range(9)), "prior": [1 / 9] * 9} for name in "abcdefghijklmnop"}
    signs = {pair: {"parents": [*pair], "table": [at / 100 for at in range(81)]} for pair in pairs}
    alarm = {"noisy_or": {"causes": dict.fromkeys(pairs, 0.1)}}
    path = write(json.dumps({"variables": {**causes, **signs, "alarm": alarm}}))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"do alarm=yes\nbeliefs alarm")))
    outcome = cli("shell", path)
    assert outcome.status == 0 and "1.0000" in outcome.out and "moved is not shown" in outcome.err


def test_reload_tells_of_a_bound_that_now_means_other_states(write, typing):
    shell = typing(write(plant(BEFORE)))
    shell("observe x>=60")
    assert "rules out" not in shell("reload")
    write(plant(AFTER))
    assert "x>=60 now rules out low and mid, where it ruled out low" in shell("reload")
