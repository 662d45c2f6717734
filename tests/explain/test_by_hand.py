"""Each printed firing and each `how` can be worked out from what is printed, and from nothing else."""

import json
import math
import re

import numpy as np
import pytest
from by_hand import AXIS, Line, assert_alike, factor, fused, outlines, scaled
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracle import grid, joint, marginal, network_of, random_findings, random_network

import pearlrules
from pearlrules.cli import screen
from pearlrules.planning import reduction

seeds, methods = st.integers(0, 10**6), st.sampled_from(["auto", "conditioning", "local", "clustering"])
SAME_CASE = """variables:
  age: {states: [new, old], prior: [0.6, 0.4]}
  leak: {parents: [age], table: [0.02, 0.12]}
  flat: {parents: [age], table: [0.07, 0.2]}
  low: {noisy_or: {leak: 0.02, causes: {leak: 0.85, flat: 0.45}}}
"""


@pytest.fixture(autouse=True)
def unwrapped(monkeypatch):
    monkeypatch.setattr(screen, "width", lambda: 10**6)


@pytest.fixture
def posed(tmp_path, monkeypatch):
    """A random loopy network in a file, with findings of each kind. In some, every gate is taken in steps."""

    def pose(seed):
        monkeypatch.setattr(reduction, "_FEW_GATE_LINKS", 40 * (seed % 3))
        network = random_network(seed, size=6, density=0.7, zeros=0.2 * (seed % 2), gates=0.3)
        findings = random_findings(network, seed)
        do = [each for each in findings[:1] if seed % 5 == 0 and re.fullmatch(r"v\d=s\d", each)]
        findings = findings[len(do) :]
        assume((table := joint(network, findings, do)).any())
        pearlrules.save(network, path := tmp_path / "kb.yaml")
        states = {name: each.states for name, each in network.variables.items()}
        return network, path, findings, do, states, table

    return pose


def flags(findings, do):
    return [*(f"-e{each}" for each in findings), *(f"--do={each}" for each in do)]


def rework(text, states):
    """Returns whether there was anything to work out."""
    lines = outlines(text)
    (matched,) = (each for each in lines if each.text == "The facts that matched:")
    if "ruled out" in lines[0].text:
        entries = [each.text for line in matched.below for each in line.below]
        assert entries and all(each.endswith(" = 0") for each in entries)
        return False
    (asserted,) = (each for each in lines if each.text.startswith("Asserted: "))
    axes = tuple(re.findall(AXIS, re.match(r" *[πλ]\((.*?)\)", lines[2].text)[1]))
    sums = fused(matched.below, axes, states)
    for each in lines:
        if sum_ := re.fullmatch(rf"  ((?:{AXIS}=\w+(?:, )?)+): (?:(.*) = )?(\S+)", each.text):
            terms = (math.prod(map(float, term.split("×"))) for term in (sum_[2] or sum_[3]).split(" + "))
            assert sum(terms) == pytest.approx(float(sum_[3]), rel=4e-3)
            assert sums.get(tuple(re.findall(r"=(\w+)", sum_[1])), 0) == pytest.approx(float(sum_[3]), rel=4e-3)
    if not any(sums.values()):
        return False
    if "(all alike)" in asserted.text:
        assert_alike(scaled(sums), dict.fromkeys(sums, 1 / len(sums)))
    else:
        _, entries = factor(
            Line(re.sub(r".*? (?=\()|^[^(]*$", f"π for {axes[-1]} ", asserted.text, count=1), asserted.below), states
        )
        assert_alike(scaled(sums), entries)
    return True


def assert_inputs_give_the_firing(record):
    """The same, in full precision, from the JSON."""
    shapes = [(name, size) for each in record["inputs"] for name, size in zip(each["variables"], each["shape"])]
    names = list(dict(shapes))
    if (
        record["rule"] == "rule out"
        or not set(record["variables"]) <= set(names)
        or any(n[-1] == "′" or "#" in n for n in names)
    ):
        return
    operands = [(np.reshape(e["value"], e["shape"]), [*map(names.index, e["variables"])]) for e in record["inputs"]]
    new = np.einsum(*(part for each in operands for part in each), [*map(names.index, record["variables"])])
    assert (new / (new.sum() or 1)).ravel() == pytest.approx(record["new"], rel=1e-9)


@settings(max_examples=40)
@given(seeds, methods, st.sampled_from(["ordered", "waves", "random"]), st.sampled_from([[], ["--for", "v3"]]))
def test_each_firing_follows_from_its_printed_inputs(cli, posed, seed, method, schedule, target):
    _, path, findings, do, states, _ = posed(seed)
    asked = ["trace", path, *target, *flags(findings, do), "--method", method, "--schedule", schedule]
    records = [json.loads(line) for line in cli(*asked, "--json", *["--top", 0] * bool(target)).out.splitlines()[1:-1]]
    for record in records[:: 1 + len(records) // 8]:
        rework(cli(*asked, "--firing", record["n"], "--all").out, states)
        worked = cli(*asked, "--firing", record["n"], "--json").json
        assert_inputs_give_the_firing(worked)
        assert worked | record | {"effect": 0} == record | worked | {"effect": 0}


@settings(max_examples=25)
@given(seeds)
def test_in_the_shell_a_firing_is_worked_out_as_it_was_whatever_came_after(typing, posed, seed):
    _, path, findings, do, states, _ = posed(seed)
    type_in = typing(path)
    type_in(*(line for each in do for line in (f"do {each}", "beliefs")))
    type_in(*(line for each in findings for line in (f"observe {each}", "step 2", "beliefs", "trace --for v3")))
    type_in("undo", "beliefs", "reset", "beliefs")
    count = int(re.search(r"has had (\d+)", type_in("trace --firing 99999"))[1])
    for number in range(1, count + 1, 1 + count // 25):
        rework(type_in(f"trace --firing {number} --all"), states)
        assert_inputs_give_the_firing(json.loads(type_in(f"trace --firing {number} --json")))


def rework_parameters(lines, states):
    for line in lines:
        behind = [each for each in line.below if not each.text.startswith("its value if")]
        if line.text[0] in "πλ" and behind and not behind[0].text.startswith("... from"):
            printed, fixed = factor(line, states), re.search(r"this case's (v\d)=(s\d)", line.text)
            worked = scaled(fused(behind, (*printed.axes, *([fixed[1]] if fixed else [])), states))
            assert_alike(
                {key[:-1]: p for key, p in worked.items() if key[-1] == fixed[2]} if fixed else worked, printed.entries
            )
            rework_parameters(behind, states)


def rework_how(text, states, name):
    """Returns the belief, as the cases' weights and their own beliefs give it."""
    belief, masses = dict.fromkeys(states[name], 0.0), []
    for case in (each for each in outlines(text) if each.text.endswith("Eq. 8 fuses:")):
        weight = float(found[1]) if (found := re.search(r"weight ([\d.e-]+):", case.text)) else 1.0
        sums = fused(case.below, (name,), states)
        for (state,), value in scaled(sums).items():
            belief[state] += weight * value
        scales = [float(scale) for each in case.below for scale in re.findall(r", scale ([\d.e-]+),", each.text)]
        masses.append((weight, sum(sums.values()) * math.prod(scales)))
        rework_parameters(case.below, states)
    if "weight is in proportion" in text:
        weights, sizes = np.array(masses).T
        assert sizes / sizes.sum() == pytest.approx(weights, rel=1e-2)
    return list(belief.values())


@given(seeds, methods, st.booleans())
def test_each_how_follows_from_its_printed_sources(cli, typing, posed, seed, method, in_shell):
    network, path, findings, do, states, table = posed(seed)
    options = ["--all", "--depth", "9", "--cases", "999"]
    if in_shell:
        given_ = [*(f"do {each}" for each in do), *(f"observe {each}" for each in findings), "facts"]
        (type_in := typing(path))(*given_)
        text = type_in(f"how v3 {' '.join(options)}")
    else:
        text = cli("how", path, "v3", *flags(findings, do), "--method", method, *options).out
    assume("Eq. 8 fuses" in text and "─" in text)
    assert rework_how(text, states, "v3") == pytest.approx(marginal(network, table, "v3"), rel=1e-2, abs=1e-12)


def test_a_known_variable_that_a_compound_only_passes_on_keeps_to_its_state(cli, tmp_path):
    rows = [[[0.1, 0.7, 0.2], [0.4, 0.3, 0.3]], [[0.2, 0.2, 0.6], [0.3, 0.4, 0.3]]]
    roots = [("v0", 2, [], [0.6, 0.4]), ("v2", 2, [], [0.9, 0.1])]
    chain = [("v1", 2, ["v0"], [[0.4, 0.6], [0.1, 0.9]]), ("v3", 1, ["v1"], [[1.0], [1.0]])]
    network = network_of(*roots, *chain, ("v4", 3, ["v3", "v2", "v1"], [rows]))
    pearlrules.save(network, path := tmp_path / "kb.yaml")
    states = {name: each.states for name, each in network.variables.items()}
    given_ = ["-e", "v0=s0", "-e", "v3=s0", "-e", "v4=s1", "--method", "clustering", "--schedule", "waves", "--all"]
    text = cli("trace", path, "--for", "v2", "--firing", 1, *given_).out
    assert "what is possible for v4 (s1: 1)" in text and "v4=s0" not in text and rework(text, states)
    belief = marginal(network, joint(network, ["v0=s0", "v4=s1"]), "v2")
    assert rework_how(cli("how", path, "v2", *given_).out, states, "v2") == pytest.approx(belief, rel=1e-2)


def test_a_case_shows_the_row_that_it_picks_and_no_other_state_of_its_own(cli, write):
    out = cli("how", write(SAME_CASE), "leak", "-e", "low=yes", "--method", "local").out
    old = out[out.index("Case age=old") : out.index("Case age=new")]
    assert "the table of leak, given age=old (yes: 0.12, no: 0.88)" in old and "(yes: 0.889, no: 0.111)" in old
    assert "π from age for this case's age=old (0.4)" in old and "new: 0.6" not in old


def test_a_firing_names_its_rule_its_equation_and_both_facts(cli):
    prose = cli("trace", "figure1", "-e", "x6=1", "--cutset", "x1", "--firing", 3).prose
    assert prose.startswith("Firing 3: the λ rule revised λ from x5 to x2, in the case x1=0.") and "Eq. 10" in prose
    assert "x2=1: 0.6×0.8×0.1053 + 0.4×0.8×0.8947 + 0.1×0.2×0.1053 + 0.9×0.2×0.8947 = 0.5 " in prose
    assert "Retracted: λ from x5 to x2 (0: 0.5, 1: 0.5), as it began" in prose
    assert prose.endswith("Asserted: λ from x5 to x2 (0: 0.2484, 1: 0.7516)")


def test_a_firing_that_rules_out_shows_the_zeros(cli):
    prose = cli("trace", "asia", "-e", "either=no", "--firing", 1).prose
    assert "either must be no, by the finding either=no" in prose and "P(either=no | lung=yes, tub=no) = 0" in prose
    assert prose.endswith("Retracted: lung can be yes or no Asserted: lung must be no")


def test_a_long_firing_is_cut_short_and_says_so(cli, tmp_path):
    pearlrules.save(grid(4, 4, 4), path := tmp_path / "grid.bif")
    asked = ["trace", path, "--for", "r1c1", "-e", "r3c3=s0", "--firing"]
    asked.append(max(json.loads(line).get("n", 0) for line in cli(*asked[:-1], "--json").out.splitlines()))
    short, whole = cli(*asked).out, cli(*asked, "--all").out
    assert (
        len(short.splitlines()) < 45 < len(whole.splitlines()) and "--all prints" in short and "numbers)" not in whole
    )


def test_a_number_past_the_last_firing_is_an_error(cli):
    outcome = cli("trace", "figure1", "-e", "x6=1", "--cutset", "x1", "--firing", 15)
    assert outcome.status == 2 and "there is no firing 15: this trace has 14 firings" in outcome.err


def test_python_works_out_the_same_firing():
    session = pearlrules.Session(pearlrules.load("asia"))
    session.add("xray=yes")
    step = session.trace_for("lung").steps[0]
    working = session.firing(step.firing.n, "lung")
    assert working.asserted.value == pytest.approx(step.firing.new) and "The arithmetic" in working._repr_html_()
