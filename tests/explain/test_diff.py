"""`diff`: what changed, and shares that are checked against enumeration of every mix of the two versions."""

import itertools
import json
import math
import warnings

import numpy as np
import pytest
from mixed import Mixed
from oracle import joint, marginal, network_of, random_findings, random_network, random_rows

import pearlrules

OLD = """constants: {rate: 0.01}
variables:
  age: {states: [new, mid, old], prior: [0.3, 0.45, 0.25]}
  serviced: {prior: 0.55}
  sludge:
    description: Sludge in the system
    parents: [age, serviced]
    table:
      - {when: {age: old, serviced: no}, then: 0.4}
      - {when: {age: old}, then: 0.2}
      - otherwise: 0.02
  pump: {states: [ok, seized], parents: [sludge], table: [{seized: 0.15}, {seized: rate}]}
  cold: {noisy_or: {leak: 0.01, causes: {pump: {seized: 0.9}, sludge: 0.3}}}
  call: {formula: cold or pump == seized}
  bar: {edges: [0, 1, 2], states: [low, high], parents: [serviced], table: [[0.1, 0.9], [0.3, 0.7]]}
scenarios:
  winter: {findings: [cold=yes, bar=0.9], expect: {pump: {seized: "> 0.3"}}}
"""
ANCIENT = "[new, mid, old], prior: [0.3, 0.45, 0.25]", "[new, mid, old, ancient], prior: [0.3, 0.45, 0.2, 0.05]"


@pytest.fixture
def edited(write):
    def both(*replacements, text=OLD):
        new = text
        for old_text, new_text in zip(replacements[::2], replacements[1::2]):
            assert old_text in new
            new = new.replace(old_text, new_text)
        return write(text, "old.yaml"), write(new, "new.yaml")

    return both


def kinds(found):
    return [(each.variable, each.kind) for each in found.changes]


@pytest.mark.parametrize(
    ("replacements", "expected"),
    [
        (("prior: 0.55", "prior: 55%"), []),
        (("cold or pump == seized", "not (pump == ok and not cold)"), []),
        (
            (
                "{noisy_or: {leak: 0.01, causes: {pump: {seized: 0.9}, sludge: 0.3}}}",
                "{parents: [sludge, pump], table: [0.307, 0.9307, 0.01, 0.901]}",
            ),
            [],
        ),
        (("prior: 0.55", "prior: 0.55, x-note: checked"), []),
        (("prior: 0.55", "prior: 0.5500001"), [("serviced", "numbers")]),
        (("rate: 0.01", "rate: 0.02"), [("pump", "numbers")]),
        (("cold or pump", "cold and pump"), [("call", "numbers")]),
        (("[0, 1, 2]", "[0, 0.8, 2]"), [("bar", "states")]),
        (ANCIENT, [("age", "states")]),
        (("seized", "stuck"), [("pump", "states")]),
        ((", sludge: 0.3", ""), [("cold", "parents")]),
        (("sludge", "magnetite"), [("magnetite", "renamed")]),
        (
            ("  call: {formula: cold or pump == seized}", "  noise: {prior: 0.3}"),
            [("noise", "added"), ("call", "removed")],
        ),
        (("Sludge in", "Mud in"), [("sludge", "text")]),
        (("then: 0.2}", "then: 0.2, source: a survey}"), [("sludge", "text")]),
        (("prior: 0.55", "prior: 0.55, cost: 3"), [("serviced", "text")]),
        (("    table:", "    rises_with: age\n    table:"), [("sludge", "text")]),
        (("> 0.3", "> 0.2"), [(None, "text")]),
    ],
)
def test_each_kind_of_change(edited, cli, replacements, expected):
    old, new = edited(*replacements)
    assert kinds(pearlrules.diff(old, new)) == expected
    assert cli("diff", old, new).status == cli("diff", new, old, "--all").status == int(bool(expected))


def test_changed_rows_are_named_as_they_were_written(edited):
    (edit,) = pearlrules.diff(*edited("otherwise: 0.02", "{otherwise: 0.03, source: a survey}")).changes[:1]
    (row,) = edit.rows
    assert (row.given, row.old["yes"], row.new["yes"], row.line, row.source) == ({}, 0.02, 0.03, 11, "a survey")


def test_a_rename_is_declared_or_guessed(edited):
    guessed = pearlrules.diff(*edited("sludge", "magnetite"))
    assert "`was: sludge`" in guessed.warnings[0].message and not guessed.beliefs
    paths = edited("sludge", "mud", "description: Sludge in the system", "was: sludge", "then: 0.4", "then: 0.5")
    assert kinds(found := pearlrules.diff(*paths)) == [("mud", "renamed"), ("mud", "numbers"), ("mud", "text")]
    assert not found.warnings and kinds(pearlrules.diff(*paths[::-1]))[0] == ("sludge", "renamed")


@pytest.mark.parametrize(
    ("replacements", "said"),
    [
        (ANCIENT, "age=ancient falls under `otherwise` in 'sludge', and so gets 0.02, the same as age=new or mid"),
        (
            (*ANCIENT, "otherwise: 0.02", "{when: {serviced: [yes, no]}, then: 0.02}"),
            "falls under the row for serviced=yes|no",
        ),
        (
            ("[ok, seized]", "[ok, weak, seized]", "[{seized", "[{ok: 0.8, seized", "{seized: rate}", "ok"),
            "pump=weak is not among the causes of 'cold'",
        ),
        (
            ("[ok, seized]", "[ok, weak, seized]", "[{seized: 0.15}, {seized: rate}]", "[seized, ok]"),
            "pump=weak is not named in the formula of 'call'",
        ),
        (
            ("[ok, seized]", "[ok, weak, seized]", "[{seized: 0.15}, {seized: rate}]", "[seized, ok]"),
            "so it can never occur",
        ),
        (("[new, mid, old]", "[old, mid, new]"), "the numbers of 'age' go by position"),
        (("parents: [age, serviced]", "parents: [age, serviced, bar]"), "the new parent 'bar' makes no difference"),
        (("seized: 0.9", "seized: 0.09"), "the scenario 'winter' expects pump=seized to be > 0.3"),
        (("    table:", "    falls_with: age\n    table:"), "'sludge' should fall with age"),
    ],
)
def test_what_an_edit_does_in_silence_is_said(edited, replacements, said):
    assert any(said in each.message for each in pearlrules.diff(*edited(*replacements)).warnings)


def test_a_new_state_that_has_its_rows_gets_no_warning(edited):
    found = pearlrules.diff(*edited(*ANCIENT, "{age: old}", "{age: [old, ancient]}"))
    assert not found.warnings and found.joined == {"age": ("sludge",)}


def shapley(worth, players):
    shares = dict.fromkeys(players, 0.0)
    for order in itertools.permutations(players):
        for at, player in enumerate(order):
            shares[player] += (worth[frozenset(order[: at + 1])] - worth[frozenset(order[:at])]) / math.factorial(
                len(players)
            )
    return shares


def subsets(players):
    return [frozenset(each) for size in range(len(players) + 1) for each in itertools.combinations(players, size)]


def assert_shares(found, players, beliefs):
    """`beliefs` has, for each subset of the edits, a function from a variable and a state to the belief."""
    for each in found:
        worth = {made: belief(each.variable, each.state) for made, belief in beliefs.items()}
        assert (each.old, each.new) == pytest.approx((worth[frozenset()], worth[frozenset(players)]), abs=1e-12)
        assert dict.fromkeys(players, 0.0) | each.shares == pytest.approx(shapley(worth, players), abs=1e-11)
        assert sum(each.shares.values()) == pytest.approx(each.new - each.old, abs=1e-11) and each.error is None


def enumerated(network, findings=(), do=()):
    table = joint(network, findings, do)

    def belief(name, state):
        return dict(zip(network.variables[name].states, marginal(network, table, name))).get(state, 0.0)

    return belief


@pytest.mark.parametrize("seed", range(25))
def test_shares_of_new_numbers_and_links_agree_with_enumeration(seed):
    rng, old = np.random.default_rng(1000 + seed), random_network(seed, size=6, zeros=0, gates=0.3)
    sizes = {name: len(each.states) for name, each in old.variables.items()}
    before = {name: (name, sizes[name], each.parents, each.table()) for name, each in old.variables.items()}
    after = {}
    for name in [each for each in rng.permutation(list(sizes)).tolist() if sizes[each] > 1][:4]:
        earlier = [f"v{at}" for at in range(int(name[1:])) if rng.random() < 0.5]
        parents = earlier if rng.random() < 0.4 else before[name][2][::-1]
        after[name] = name, sizes[name], parents, random_rows(rng, [sizes[each] for each in (*parents, name)], 0)
    findings = [each for each in random_findings(old, seed, 2) if "!=" not in each and not each.startswith("v1")]
    do = ["v1=s0"] * (seed % 3 == 0)
    mixes = {made: network_of(*(before | {name: after[name] for name in made}).values()) for made in subsets(after)}
    found = pearlrules.diff(old, mixes[frozenset(after)], findings, do=do, top=0)
    assert {each.variable for each in found.changes} == set(after)
    for is_given in {False, bool(findings or do)}:
        beliefs = {made: enumerated(each, *((findings, do) if is_given else ())) for made, each in mixes.items()}
        listed = [each for each in found.beliefs if bool(each.scenario) == is_given]
        assert_shares(listed, list(after), beliefs)
        moves = {name: [beliefs[each](name, "s0") for each in (frozenset(), frozenset(after))] for name in sizes}
        assert {name for name, (a, b) in moves.items() if abs(a - b) > 1e-9} <= {each.variable for each in listed}


EDITS = {
    "age": (*ANCIENT, "{age: old}", "{age: [old, ancient]}"),
    "serviced": ("prior: 0.55", "prior: 0.3"),
    "frost": ("variables:", "variables:\n  frost: {prior: 0.2}", "sludge: 0.3", "sludge: 0.3, frost: 0.5"),
    "bar": ("[0, 1, 2]", "[0, 0.8, 2]"),
}


def test_edits_that_only_make_sense_together_count_as_one(edited):
    beliefs = {}
    for made in subsets(EDITS):
        old, new = edited(*(text for name in made for text in EDITS[name]))
        beliefs[made] = enumerated(pearlrules.load(new), ["cold=yes", f"bar={'high' if 'bar' in made else 'low'}"])
    found = pearlrules.diff(old, new, top=0)
    assert found.joined == {"age": ("sludge",), "frost": ("cold",)}
    assert_shares(listed := [each for each in found.beliefs if each.scenario == "winter"], list(EDITS), beliefs)
    assert {name for each in listed for name in each.shares} == set(EDITS)


def test_a_link_that_is_turned_round_is_one_edit(edited):
    text = "variables:\n  a: {prior: 0.2}\n  b: {parents: [a], table: [0.9, 0.1]}\n"
    paths = edited("a: {prior", "B: {prior", "b: {parents: [a]", "a: {parents: [b]", "B:", "b:", text=text)
    found = pearlrules.diff(*paths)
    assert found.joined == {"b": ("a",)} and [each.shares for each in found.beliefs] == [
        {"b": pytest.approx(each)} for each in (0.06, -0.06)
    ]


def test_many_edits_are_sampled_and_say_so(tmp_path, cli):
    def chain(step):
        rows = [[0.95 - step, 0.05 + step], [0.02, 0.98]]
        return network_of(("v0", 2, [], [0.9, 0.1]), *((f"v{at}", 2, [f"v{at - 1}"], rows) for at in range(1, 20)))

    last = next(each for each in pearlrules.diff(chain(0), chain(0.02), top=0).beliefs if each.variable == "v19")
    assert len(last.shares) == 19 and 0 < last.error < 1e-3
    assert sum(last.shares.values()) == pytest.approx(last.new - last.old, abs=1e-12)
    for step in (0, 0.02):
        pearlrules.save(chain(step), tmp_path / f"{step}.bif")
    assert "are estimates" in cli("diff", tmp_path / "0.bif", tmp_path / "0.02.bif", "--top", 0).prose


def test_shares_that_are_too_much_work_are_not_called_zero(edited, cli, monkeypatch):
    monkeypatch.setattr("pearlrules.explain.revision.shares._MAX_WORK", 1)
    assert "too much work to tell" in cli("diff", *edited("prior: 0.55", "prior: 0.3", "then: 0.4", "then: 0.5")).out


def test_findings_that_one_version_cannot_take_are_left_out_and_named(edited):
    found = pearlrules.diff(*edited(*ANCIENT), "age=ancient")
    assert "'ancient' is not a state" in found.left_out["age=ancient"]
    found = pearlrules.diff(*edited("prior: 0.55", "prior: 0"), "serviced=yes")
    assert "in the new version this is impossible" in found.left_out["serviced=yes"]


def test_a_utility_moves_beliefs_through_the_policy(edited, cli):
    text = """variables: {a: {prior: 0.3}}
decisions: {act: {knows: [a]}}
utilities: {u: {parents: [a, act], table: [5, 0, -1, 0]}}
"""
    paths = edited("-1", "1", "0.3", "0.4", text=text)
    act = pearlrules.diff(*paths).beliefs[0]
    assert (act.variable, act.old, act.new) == ("act", 0.3, 1) and act.shares == pytest.approx({"u": 0.65, "a": 0.05})
    assert "The best expected utility went from 1.5 to 2.6." in cli("diff", *paths).out


REPEATING = """steps: 3
variables:
  rack:
    copies: [a, b]
    variables:
      worn: {parents: [previous(worn)], table: [0.9, 0.1], first: {prior: 0.2}}
      noisy: {parents: [worn], table: [0.8, 0.05]}
  down: {formula: all(rack.worn)}
"""


@pytest.mark.parametrize(
    ("replacements", "expected"),
    [
        (("0.9", "0.95"), [("rack.worn", "numbers")]),
        (("0.2", "0.3"), [("rack.worn@0", "numbers")]),
        (("steps: 3", "steps: 5"), [(None, "numbers")]),
        (("worn", "tired"), [("rack.tired", "renamed")]),
        (("rack", "row"), [("row.worn", "renamed"), ("row.noisy", "renamed")]),
        (("[a, b]", "[a, b, c]"), [("rack.c.worn", "added"), ("rack.c.noisy", "added"), ("down", "parents")]),
    ],
)
def test_an_edit_to_all_copies_and_steps_is_one_change(edited, replacements, expected):
    found = pearlrules.diff(*edited(*replacements, text=REPEATING), top=0)
    assert kinds(found) == expected
    assert all(each.shares == {expected[0][0]: pytest.approx(each.new - each.old)} for each in found.beliefs)


def shuffled(network, rng):
    """The same meaning as labelled rows, with the variables, states, parents and rows in other orders."""

    def mixed(items):
        return [items[at] for at in rng.permutation(len(items))]

    variables = {}
    for variable in mixed(list(network.variables.values())):
        table, above = variable.table(), [network.variables[name].states for name in variable.parents]
        rows = [
            {
                "when": {name: states[at] for name, states, at in zip(variable.parents, above, cell)},
                "then": dict(zip(variable.states, table[cell].tolist())),
            }
            for cell in np.ndindex(table.shape[:-1])
        ]
        numbers = {"parents": mixed(variable.parents), "table": mixed(rows)} if above else {"prior": rows[0]["then"]}
        variables[variable.name] = {"states": mixed(variable.states), **numbers}
    return pearlrules.from_data({"variables": variables})


@pytest.mark.parametrize("seed", range(20))
def test_a_reordered_copy_is_no_change(seed):
    network = random_network(seed, gates=0.4)
    other = shuffled(network, np.random.default_rng(seed))
    assert not pearlrules.diff(network, other).changes and not pearlrules.diff(other, network).changes


def test_wide_gates_and_formulas_are_compared_without_tables():
    names = [f"c{at}" for at in range(60)]
    causes = {name: {"prior": 0.01} for name in names}
    data = causes | {"y": {"formula": f"high if {' or '.join(names)} else low", "states": ["low", "high"]}}
    data["z"] = {"noisy_or": {"causes": dict.fromkeys(names, 0.5)}}
    other = {name: {"prior": 0.01, "states": ["no", "yes"]} for name in names}
    other["y"] = {"formula": f"high if {' or '.join(names[::-1])} else low", "states": ["high", "low"]}
    other["z"] = {"states": ["no", "yes"], "noisy_or": {"causes": dict.fromkeys(names[::-1], 0.5)}}
    old = pearlrules.from_data({"variables": data})
    assert not pearlrules.diff(old, pearlrules.from_data({"variables": other})).changes
    other["z"]["noisy_or"]["causes"]["c7"] = 0.6
    other["y"]["formula"] = other["y"]["formula"].replace("c1 or", "c1 and")
    found = pearlrules.diff(old, pearlrules.from_data({"variables": other}))
    assert [(each.variable, [row.given for row in each.rows]) for each in found.changes] == [
        ("y", []),
        ("z", [{"c7": "yes"}]),
    ]
    assert found.beliefs[0].new == pytest.approx(0.99**58 * (1 - 0.01**2))


@pytest.mark.parametrize("name", [*pearlrules.examples(), *range(20)])
def test_a_converted_copy_is_no_change(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        network = pearlrules.load(name) if isinstance(name, str) else pearlrules.from_data(Mixed(name).data)
        for suffix in ("yaml", "xmlbif", "net", "xdsl", *["bif"] * (not network.decisions)):
            pearlrules.save(network, path := tmp_path / f"kb.{suffix}")
            assert pearlrules.diff(network, path).changes == pearlrules.diff(path, network).changes == (), suffix


def test_scenarios_are_put_to_a_format_that_has_none(edited, tmp_path):
    old, new = edited("prior: 0.55", "prior: 0.3")
    pearlrules.save(pearlrules.load(new), tmp_path / "new.bif")
    assert pearlrules.diff(old, tmp_path / "new.bif").beliefs == pearlrules.diff(old, new).beliefs


def test_json_and_top(edited, cli):
    paths = edited("prior: 0.55", "prior: 0.3")
    few, everything = (json.loads(cli("diff", *paths, "--json", "--top", top, "-e", "call=yes").out) for top in (1, 0))
    assert [each["scenario"] for each in few["beliefs"]] == [None, "winter", "call=yes"]
    assert len(few["beliefs"]) + few["unlisted"] == len(everything["beliefs"]) and everything["firings"] > 0


def test_reload_says_what_changed_and_diff_says_the_rest(edited, typing):
    old, new = edited(*ANCIENT)
    shell = typing(old)
    assert "nothing has been reloaded" in shell("diff")
    assert "age: gains ancient" in shell(f"diff {new}")
    assert "No change in meaning" in shell("observe cold=yes", "reload")
    old.write_text(new.read_text())
    said = " ".join(shell("reload").split())
    assert "age=ancient falls under `otherwise`" in said and 'Under "cold=yes"' in said and "winter" not in said
    assert "winter" in shell("diff")


def test_other_steps_have_their_own_share(edited):
    text = """steps: 2
variables:
  r: {parents: [previous(r)], table: [0.9, 0.1], first: {prior: 0.1}}
  end: {parents: [r@last], table: [0.8, 0.3]}
"""
    # P(r) is 0.5 - 0.4 × 0.8 to the power of the step.
    short, long = (0.5 - 0.4 * 0.8**step for step in (1, 5))
    (end,) = pearlrules.diff(*edited("steps: 2", "steps: 6", "0.8, 0.3", "0.7, 0.3", text=text)).beliefs
    assert (end.old, end.new) == pytest.approx((0.3 + 0.5 * short, 0.3 + 0.4 * long))
    assert end.shares == pytest.approx({"the steps": 0.5 * (long - short), "end": -0.1 * long})


def test_a_scenario_that_now_means_something_else_has_its_own_share(edited):
    text = "variables: {a: {states: [low, high], prior: {high: 0.5}}}\nscenarios: {s: {findings: ['a~0.1:0.9']}}"
    (moved,) = pearlrules.diff(*edited("[low, high]", "[high, low]", text=text)).beliefs
    assert (moved.state, moved.old, moved.new) == ("low", pytest.approx(0.1), pytest.approx(0.9))
    assert moved.shares == {"the findings": pytest.approx(0.8)}


def test_the_row_that_catches_a_new_state_is_the_one_where_that_matters(edited):
    text = OLD.replace("{when: {age: old}, then: 0.2}", "{when: {serviced: no}, then: 0.1}")
    (warning,) = pearlrules.diff(*edited(*ANCIENT, text=text)).warnings
    assert warning.line == 10 and "under the row for serviced=no in 'sludge', and so gets 0.1" in warning.message


@pytest.mark.parametrize(("formula", "warned"), [("bar == high", True), ("bar >= 1", False)])
def test_a_new_range_is_passed_over_only_by_a_formula_that_names_states(edited, formula, warned):
    text = f"""variables:
  bar: {{edges: [0, 1, 3], states: [low, high], prior: "uniform(0, 3)"}}
  y: {{formula: {formula}}}
"""
    found = pearlrules.diff(*edited("1, 3]", "1, 2, 3]", "high]", "high, extreme]", text=text))
    assert any("not named in the formula" in each.message for each in found.warnings) == warned


def test_a_claim_on_more_copies_is_the_same_claim(edited):
    text = "variables: {part: {copies: 2, prior: 0.1}, down: {formula: any(part), rises_with: part}}"
    assert kinds(pearlrules.diff(*edited("2", "3", text=text))) == [("part.3", "added"), ("down", "parents")]
