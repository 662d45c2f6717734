"""`why` since another situation, against enumeration."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracle import grid, marginal, random_network, table_by_definition

import pearlrules
from pearlrules.explain import shapley
from pearlrules.explain.why import why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Since, changes_between, displaced, partly_changed
from pearlrules.model.findings import Findings, known_variables, parse_findings
from pearlrules.prose.why import account, label, why_page

OBSERVATIONS = ["=", "=", "=", "!=", "~"]


def findings_of(network, texts):
    forced = [text[3:] for text in texts if text.startswith("do ")]
    return parse_findings(network, [text for text in texts if not text.startswith("do ")], forced)


def explained(network, then, now, target, state=None, name="before"):
    reasoner = Reasoner(network)
    then, now = (reasoner.resolved(findings_of(network, each)) for each in (then, now))
    return why(reasoner, now, target, state, Since(name, then)).why


def prose(then, now, target, name="before"):
    network = pearlrules.load("asia")
    page = why_page(explained(network, then, now, target, name=name), network, everything=True)
    return " ".join(getattr(each, "text", "") for each in page)


def random_situations(network, seed, signs):
    rng, then, now = np.random.default_rng(seed), [], []

    def one(name):
        states, sign = network.variables[name].states, rng.choice(signs)
        weights = rng.dirichlet(np.ones(len(states)) * 3)
        rest = ":".join(map(str, weights)) if sign in ("~", ":=", "do~") else rng.choice(states)
        return f"do {name}{sign[2:]}{rest}" if sign.startswith("do") else f"{name}{sign}{rest}"

    for name in rng.permutation(list(network.variables))[:5]:
        old, kind = one(name), rng.choice(["kept", "added", "changed", "taken back"])
        then += [old] * (kind != "added")
        now += [old if kind == "kept" else one(name)] * (kind != "taken back")
    return then, now


def enumerated(network, findings, tables=None):
    """The joint, with beliefs brought about by proportional fitting. None if the findings are impossible."""
    axis, operands = {name: at for at, name in enumerate(network.variables)}, []
    for name, variable in network.variables.items():
        if name not in findings.interventions:
            table = (tables or {}).get(name, table_by_definition(variable))
            operands += [table, [axis[each] for each in (*variable.parents, name)]]
        if name in findings and not findings[name].belief:
            operands += [np.array(findings[name].likelihood), [axis[name]]]
    table, beliefs = np.einsum(*operands, list(axis.values())), [each for each in findings.values() if each.belief]
    for _ in range(300):
        if not table.any() or not all(marginal(network, table, each.variable).all() for each in beliefs):
            return None
        if all(np.allclose(marginal(network, table, each.variable), each.belief, 0, 1e-13) for each in beliefs):
            return table
        for each in beliefs:
            ratios = each.belief / marginal(network, table, each.variable)
            table = table * ratios.reshape([-1 if name == each.variable else 1 for name in axis])
    return assume(False)


def in_the_game(network, then, now, target):
    """Interventions, and the findings that the moral graph joins to the target past no finding that is kept."""
    changed = {each.variable for each in changes_between(then, now)}
    fixed, cut = known_variables(now.without(changed).values()), then.interventions.keys() & now.interventions
    above, joined = {target, *(each.variable for each in (*then.observations, *now.observations))}, {target} - fixed
    for _ in range(2 * len(network.variables)):
        families = [{name, *(() if name in cut else network.variables[name].parents)} for name in above]
        above = above.union(*families)
        joined = joined.union(*(each - fixed for each in families if each & joined))
    return changed & {*joined, *then.interventions, *now.interventions} if joined else set()


def shapley_values(players, worth):
    gains = dict.fromkeys(players, 0.0)
    for order in itertools.permutations(players):
        for at, name in enumerate(order):
            gains[name] += worth(frozenset(order[: at + 1])) - worth(frozenset(order[:at]))
    return {name: gain / math.factorial(len(players)) for name, gain in gains.items()}


@pytest.mark.parametrize("more", [[], ["do=", "do=", "do~"], [":=", ":="], [":=", "do="]])
@settings(max_examples=50)
@given(seed=st.integers(0, 10**6), zeros=st.sampled_from([0.1, 0.6]))
def test_shares_equal_the_average_over_every_order_of_the_changes(more, seed, zeros):
    network = random_network(seed, size=6, density=0.6, zeros=zeros, gates=0.3)
    texts = random_situations(network, seed, OBSERVATIONS + more)
    then, now = (findings_of(network, each) for each in texts)
    assume(all(enumerated(network, each) is not None for each in (then, now)))
    changes, players = changes_between(then, now), in_the_game(network, then, now, "v2")
    apart, clashes = {each.variable for each in changes} - players, []

    @functools.cache
    def worth(made):
        situations = then.without(apart), now.without(apart), made
        if (table := enumerated(network, partly_changed(*situations))) is None:
            clashes.append(made)
            table = enumerated(network, displaced(*situations))
        return marginal(network, table, "v2")[0]

    expected, answer = shapley_values(players, worth), explained(network, *texts, "v2", "s0")
    ends = [marginal(network, enumerated(network, each), "v2")[0] for each in (then, now)]
    assert [answer.prior, answer.posterior] == pytest.approx(ends)
    assert sum(part.contribution for part in answer.findings) == pytest.approx(ends[1] - ends[0], abs=1e-9)
    assert answer.displaced == bool(clashes)
    assert sorted(map(label, answer.findings)) == sorted(map(str, changes))
    for part in answer.findings:
        assert part.contribution == pytest.approx(expected.get(part.variable, 0), abs=1e-9)
        assert part.without == pytest.approx(worth(frozenset(players - {part.variable})), abs=1e-9)
        assert not part.blocked or part.without == pytest.approx(answer.posterior, abs=1e-9)
        assert part.path or answer.displaced or abs(part.contribution) < 1e-9
        words = account(network, answer, part)
        assert "limit on work" not in words and not (part.intervenes and "as an effect" in words)
    plain = why(reasoner := Reasoner(network), reasoner.resolved(now), "v2").why
    assert (answer.conflict, answer.most_surprising) == (pytest.approx(plain.conflict), plain.most_surprising)


@given(st.integers(0, 10**6))
def test_a_chain_carries_what_goes_when_its_weakest_link_is_cut(seed):
    network = random_network(seed, size=6, density=0.6, zeros=0, gates=0.3)
    texts = random_situations(network, seed, OBSERVATIONS)
    then, now = (findings_of(network, each) for each in texts)
    assume(all(enumerated(network, each) is not None for each in (then, now)))
    answer = explained(network, *texts, "v2", "s0")

    @functools.cache
    def shares_without(one, other):
        parent, child = (one, other) if one in network.variables[other].parents else (other, one)
        table, axis = table_by_definition(network.variables[child]), network.variables[child].parents.index(parent)
        averaged = np.tensordot(table, marginal(network, enumerated(network, Findings()), parent), (axis, 0))
        cut = {child: np.broadcast_to(np.expand_dims(averaged, axis), table.shape)}

        @functools.cache
        def worth(made):
            return marginal(network, enumerated(network, partly_changed(then, now, made), cut), "v2")[0]

        return shapley_values([part.variable for part in answer.findings], worth)

    for part in answer.findings:
        if abs(part.contribution) > 1e-6 and part.path[1:]:
            left = [shares_without(*link)[part.variable] for link in itertools.pairwise(part.path)]
            assert part.carries == pytest.approx(min(1 - each / part.contribution for each in left), abs=1e-6)


def test_many_changes_are_sampled(monkeypatch):
    network = grid(4, 4)
    names = list(network.variables)[3:]
    then, now = [f"{name}~0.8:0.3" for name in names[:9]], [f"{name}=s1" for name in names[5:]]
    estimate = explained(network, then, now, "r0c1", "s0")
    assert sum(part.contribution for part in estimate.findings) == pytest.approx(estimate.posterior - estimate.prior)
    monkeypatch.setattr(shapley, "MAX_EXACT", 13)
    exact = {part.variable: part.contribution for part in explained(network, then, now, "r0c1", "s0").findings}
    assert not estimate.exact
    assert all(abs(part.contribution - exact[part.variable]) < 5 * part.error + 1e-12 for part in estimate.findings)


def test_each_kind_of_change_is_told_as_what_it_is():
    words = prose(["xray=yes", "smoke=yes", "asia=yes"], ["smoke=no", "dysp=yes", "asia=yes"], "lung", "last")
    assert words.startswith('Since the last change, the belief in "Lung cancer" (lung=yes) fell')
    assert "Taking back " in words and "(xray=yes) lowers it by" in words and "(dysp=yes) raises it by" in words
    assert "(smoke=no) in place of smoke=yes lowers it by" in words and "give way" not in words
    assert prose(["xray=yes"], ["xray=yes"], "lung").startswith('No finding has changed since "before".')


def test_a_clash_between_old_and_new_is_owned_up_to():
    words = prose(["either=no", "dysp=yes"], ["lung=yes", "dysp=yes"], "bronc")
    assert "the old ones give way" in words and "only the shortest" in words and "limit on work" not in words


def test_an_intervention_acts_downhill_or_cuts_evidence_off():
    assert "as a cause: smoke → lung" in prose([], ["do smoke=yes"], "lung")
    for then, now in (["xray=yes"], ["xray=yes", "do either=yes"]), (["either=yes"], ["do either=yes"]):
        for words in (prose(then, now, "lung"), prose(now, then, "lung")):
            assert "setting either cuts what is known there or below off from its causes: either ← lung" in words
    assert "has no effect" in prose([], ["do xray=yes"], "lung")
