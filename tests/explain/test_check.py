"""What a scenario can expect, and the advice for one that fails."""

import re

import numpy as np
import pytest
from oracle import joint, marginal, random_network

import pearlrules

PUMP = """variables:
  pump: {states: [ok, weak, seized], prior: [0.7, 0.1, 0.2]}
  hums: {parents: [pump], table: [0.1, 0.5, 0.4]}
  dusty: {prior: 0.25}
scenarios:
  humming: {findings: [hums=yes], EXPECTED}
"""


# With a hum, the pump is ok, weak or seized with 0.35, 0.25 and 0.4.
@pytest.mark.parametrize(
    ("expected", "passes"),
    [
        ('expect: {pump: {seized: "> 0.39"}}', True),
        ('expect: {pump: {seized: "> 0.4"}}', False),
        ('expect: {pump: {seized: ">= 40%"}}', True),
        ('expect: {pump: {seized: "<= 2 / 5"}}', True),
        ("expect: {dusty: < 0.25}", False),
        ("expect: {dusty: > 0.2}", True),
        ('expect: {hums: ">= 1"}', True),
        ("likeliest: {pump: seized}", True),
        ("likeliest: {pump: ok}", False),
        ("raises: [pump=seized, pump=weak], lowers: [pump=ok]", True),
        ("raises: pump", True),
        ("lowers: pump", False),
        ("raises: [pump=ok]", False),
        ("raises: [dusty]", False),
        ("lowers: [dusty]", False),
    ],
)
def test_what_a_scenario_can_expect(write, tmp_path, expected, passes):
    path = write(PUMP.replace("EXPECTED", expected))
    assert pearlrules.check(path).passed == passes
    pearlrules.save(network := pearlrules.load(path), tmp_path / "again.yaml")
    assert pearlrules.load(tmp_path / "again.yaml").scenarios == network.scenarios


def test_a_tie_is_not_the_likeliest_and_a_spread_is_no_rise(write):
    text = "variables: {a: {prior: 0.5}}\nscenarios: {x: {likeliest: {a: yes}}}"
    assert not pearlrules.check(write(text))
    spread = PUMP.replace("0.1, 0.5, 0.4", "0.5, 0.1, 0.5")
    assert not any(pearlrules.check(write(spread.replace("EXPECTED", f"{key}: pump"))) for key in ("raises", "lowers"))


@pytest.mark.parametrize("seed", range(15))
def test_scenario_claims_agree_with_enumeration(seed, tmp_path):
    network = random_network(seed, size=5, zeros=0)
    target, seen = (network.variables[name] for name in ("v0", "v4"))
    before, after = (marginal(network, joint(network, each), "v0") for each in ([], ["v4=s0"]))
    pearlrules.save(network, path := tmp_path / "kb.yaml")
    cases = {
        "raises: [v0=s0]": after[0] > before[0] + 1e-12,
        "lowers: [v0=s0]": after[0] < before[0] - 1e-12,
        "likeliest: {v0: s0}": np.argmax(after) == 0,
        'expect: {v0: {s0: "> 0.4"}}': after[0] > 0.4,
    }
    lines = [f"  case {at}: {{findings: [{seen.name}=s0], {text}}}\n" for at, text in enumerate(cases)]
    path.write_text(f"{path.read_text()}scenarios:\n{''.join(lines)}")
    assert [not each.failures for each in pearlrules.check(path).scenarios] == list(cases.values()), target


LEAK = """variables:
  leak: {{prior: {prior}}}
  damp: {{parents: [leak], table: [{rows}], source: the survey}}
scenarios:
  damp means leak: {{findings: [damp=yes], {expected}}}
"""


def outcome(write, prior=0.06, rows="0.55, 0.02", expected="expect: {leak: 0.6}", more=""):
    return pearlrules.check(write(LEAK.format(prior=prior, rows=rows, expected=expected) + more)).scenarios[0]


@pytest.mark.parametrize(
    "expected", ["expect: {leak: 0.6}", 'expect: {leak: "> 0.5"}', "raises: [leak]", "likeliest: {leak: yes}"]
)
def test_swapped_rows_are_taken_for_a_slip(write, expected):
    found = outcome(write, rows="0.02, 0.55", expected=expected)
    assert found.mend is None and found.slip.line == 3
    assert "P(damp=yes | leak=yes) = 0.02 (source: the survey) and P(damp=yes | leak=no) = 0.55" in found.slip.message
    assert not outcome(write, expected=expected).failures


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        ({"prior": 0.94}, "P(leak=yes) = 0.94 may be the complement of what was meant; 0.06 mends it"),
        ({"rows": "0.55, 0.98"}, "may be the complement of what was meant; 0.02 mends it"),
        ({"rows": "0.45, 0.98"}, "the rows of 'damp' may all give the complement"),
    ],
)
def test_a_complement_is_taken_for_a_slip(write, slip, said):
    assert said in outcome(write, expected="expect: {leak: 0.64}", **slip).slip.message


@pytest.mark.parametrize(
    "expected", ["expect: {leak: yes}", 'expect: {leak: "> 0.99"}', "expect: {leak: 0.97}", "lowers: [damp]"]
)
def test_no_large_move_is_advised(write, cli, expected):
    found = outcome(write, expected=expected)
    assert found.failures and found.mend is None and found.slip is None
    assert "No small change will do" in cli("check", found.failures[0].file).err


def test_a_state_that_is_expected_to_be_certain_gets_the_hint(write):
    assert "`likeliest: {leak: yes}` would pass" in outcome(write, expected="expect: {leak: yes}").failures[0].message
    assert "likeliest" not in outcome(write, expected="expect: {leak: no}").failures[0].message


@pytest.mark.parametrize(
    "expected", ["expect: {leak: 0.70}", 'expect: {leak: "> 0.7"}', 'expect: {leak: "< 0.6"}', "likeliest: {leak: no}"]
)
def test_a_modest_move_is_advised_and_works(write, expected):
    mend = outcome(write, expected=expected).mend
    odds = mend.needed / (1 - mend.needed) / (mend.value / (1 - mend.value))
    assert 1 / 3 <= odds <= 3
    text = LEAK.format(prior=0.06, rows="0.55, 0.02", expected=expected)
    assert pearlrules.check(write(re.sub(rf"{mend.value}\b", str(mend.needed), text, count=1)))


def test_advice_breaks_no_claim(write):
    text = """variables:
  a: {prior: 1}
  b: {parents: [a], table: [0.3, 0.25], CLAIM}
scenarios:
  rare: {findings: [], expect: {b: "< 0.2"}}
"""
    assert pearlrules.check(write(text.replace("CLAIM", "x-note: none"))).scenarios[0].mend.needed == 0.19
    found = pearlrules.check(write(text.replace("CLAIM", "rises_with: a"))).scenarios[0]
    assert found.mend is None and found.slip is None


def test_a_slip_is_found_in_all_copies_and_steps(write):
    path = write("""steps: 3
variables:
  worn: {parents: [previous(worn)], table: [0.9, 0.1], first: {prior: 0.1}}
  noise: {copies: 2, parents: [worn], table: [0.05, 0.8]}
scenarios:
  loud: {findings: [noise.1@2=yes, noise.2@2=yes], raises: [worn@2]}
""")
    assert pearlrules.check(path).scenarios[0].slip.line == 4


def test_a_search_that_was_not_made_is_not_called_fruitless(write, cli):
    err = cli(
        "check",
        write(
            LEAK.format(prior=0.06, rows="0.55, 0.02", expected="expect: {leak: 0.9}").replace(
                "damp=yes", "'damp:=0.9:0.1'"
            )
        ),
    ).err
    assert "No change was looked for" in err and "No small change" not in err


def test_no_row_is_guessed_to_be_missing(write, cli):
    err = cli("check", write(PUMP.replace("0.1, 0.5, 0.4", "0.1, 0.4").replace("EXPECTED", "raises: pump"))).err
    assert "has 2 plain rows but needs 3" in err and "(pump=ok; pump=weak; pump=seized)" in err and "missing" not in err


def test_a_bound_is_no_reason_to_swap_rows_that_differ_in_two_parents(write):
    path = write("""variables:
  flu: {prior: 0.1}
  cold: {prior: 0.2}
  fever: {parents: [flu, cold], table: [0.95, 0.9, 0.2, 0.01]}
scenarios:
  near: {findings: [fever=yes], likeliest: {cold: yes}}
  far: {findings: [fever=yes], expect: {cold: "> 0.8"}}
""")
    near, far = pearlrules.check(path).scenarios
    assert near.mend and not near.slip
    assert not (far.slip and "flu=no, cold=yes" in far.slip.message and "flu=yes, cold=no" in far.slip.message)


def test_swapped_curves_are_a_slip_and_fitted_rows_are_not(write):
    text = """variables:
  a: {prior: 0.2}
  t: {edges: [-inf, 10, inf], parents: [a], table: ["normal(5, 2)", "normal(15, 2)"]}
scenarios:
  hot: {findings: [t=15], expect: {a: "> 0.8"}}
"""
    assert "wrong way round" in pearlrules.check(write(text)).scenarios[0].slip.message
    assert pearlrules.check(write(text.replace("parents", "seen: 100, parents"))).scenarios[0].slip is None


def test_a_name_without_its_step_is_expected_of_every_step(write):
    text = """steps: 3
variables: {x: {parents: [previous(x)], table: [0.9, 0.1], first: {prior: 0.5}}}
scenarios: {s: {findings: [x@2=yes], raises: x, expect: {x: "> 0.85"}}}
"""
    (failure,) = pearlrules.check(write(text)).scenarios[0].failures
    assert "x@0=yes to be > 0.85, but it is 0.82" in failure.message
