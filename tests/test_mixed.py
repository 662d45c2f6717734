"""Every question on knowledge bases that mix the features, against enumeration. `--minutes N` tries fresh seeds."""

import copy
import itertools
import math
import random
import time
import warnings

import numpy as np
import pytest
from mixed import Failing, Mixed

import pearlrules


def close(actual, expected, slack=1e-9):
    assert np.allclose(actual, expected, rtol=1e-8, atol=slack), (actual, expected)


class Trial:
    """One knowledge base, with findings, a target and what enumeration makes of them."""

    def __init__(self, seed, folder, method=None):
        self.model = model = Failing(seed) if seed % 4 == 3 else Mixed(seed)
        self.folder, self.findings = folder, model.findings()
        self.network = pearlrules.from_data(model.data)
        if seed % 3 == 0:
            pearlrules.save(self.network, folder / "kb.yaml")
            self.network = pearlrules.load(folder / "kb.yaml")
        picked = model.pick(["auto", "auto", "conditioning", "local", "clustering"])
        self.method = method or picked
        self.session = self.session_with(self.findings)
        self.target = model.pick(model.tables)
        self.undecided = model.weights(self.findings)
        self.is_open = any(name not in self.findings for name in self.network.decisions)
        self.has_beliefs = any(kind == "belief" for kind, _, _ in self.findings.values())
        self.forced = {name: each for name, each in self.findings.items() if each[0] == "do"}

    def session_with(self, findings):
        session = pearlrules.Session(self.network, self.method)
        for name, (kind, spelling, numbers) in findings.items():
            session.do(name, numbers.tolist()) if kind == "do" else session.add(spelling)
        return session

    def chance(self, findings):
        """Of the target's first state."""
        weights = self.model.weights(findings)
        return math.nan if weights is None else self.model.belief(weights, self.target)[0]


def check_beliefs(trial, model, session, weights):
    close([*session.belief(trial.target).values()], model.belief(weights, trial.target))
    result = session.query()
    close(result.log_evidence, math.log(weights.sum()))
    for name, belief in result.beliefs.items():
        close([*belief.values()], model.belief(weights, name))
    close([*session.how(trial.target).belief.values()], model.belief(weights, trial.target))


def check_joints(trial, model, session, weights):
    names = model.rng.permutation(list(model.states))[:3].tolist()
    close(session.joint(*names).probabilities, model.belief(weights, *names))
    for some in (names, list(model.states)):
        answer, table = session.mpe(*some, top=3), model.belief(weights, *some)
        found = [answer.probability, *(each.probability for each in answer.alternatives)]
        close(found, np.sort(table, None)[::-1][: len(found)])
        close(table[tuple(model.states[name].index(answer.assignment[name]) for name in some)], answer.probability)


def check_next(trial, model, session, weights):
    for candidate in session.next(trial.target).candidates:
        both = model.belief(weights, candidate.variable, trial.target)
        apart = np.outer(both.sum(axis=1), both.sum(axis=0))
        close(candidate.bits, both[both > 0] @ np.log2(both[both > 0] / apart[both > 0]))


def check_decisions(trial, model, session, weights):
    if model.utilities:
        close(session.decide().expected_utility, (weights * model.worth()).sum() / weights.sum())


def check_shares(trial, model, session, weights):
    why = session.why(trial.target, model.states[trial.target][0])
    close(why.posterior, model.belief(weights, trial.target)[0])
    close(why.prior + sum(each.contribution for each in why.findings), why.posterior)
    players = [name for name in trial.findings if name not in trial.forced]
    orders = [] if trial.is_open else list(itertools.permutations(players))
    subsets = {frozenset(order[:size]) for order in orders for size in range(len(players) + 1)}
    worth = {each: trial.chance(trial.forced | {name: trial.findings[name] for name in each}) for each in subsets}
    for share in why.findings if orders and not np.isnan([*worth.values()]).any() else ():
        earlier = [frozenset(order[: order.index(share.variable)]) for order in orders]
        close(share.contribution, np.mean([worth[each | {share.variable}] - worth[each] for each in earlier]), 1e-8)


def check_traces(trial, model, session, weights):
    for variable in (None, trial.target):
        session.save_trace(trial.folder / "proof.jsonl", variable)
        verdict = pearlrules.verify(trial.network, trial.folder / "proof.jsonl")
        assert verdict, verdict.problem
    story = session.trace_for(trial.target, model.states[trial.target][0])
    close(story.posterior, model.belief(weights, trial.target)[0])


def check_changes(trial, model, session, weights):
    """Since other findings, the shares add up to the move, and the firings that are cited can be worked out."""
    then, state = model.findings(), model.states[trial.target][0]
    if (earlier := model.weights(then)) is None or not earlier.any():
        return
    since, before = trial.session_with(then).findings(), model.belief(model.decided(earlier, then), trial.target)
    result = session.query(trial.target, since=since)
    close([*result.before[trial.target].values()], before)
    why, story = session.why(trial.target, state, since=since), session.trace_for(trial.target, state, since=since)
    close([why.posterior, story.posterior], model.belief(weights, trial.target)[0])
    close(why.prior + sum(each.contribution for each in why.findings), why.posterior)
    close([why.prior, story.prior], why.prior if model.utilities else before[0])
    for step in story.steps[:2]:
        working = session.firing(step.firing.n, trial.target, state, since=since)
        assert (working.firing.sender, working.firing.receiver) == (step.firing.sender, step.firing.receiver)
        assert working._repr_html_()


def check_records(trial, model, session, weights):
    if trial.network.steps:
        return
    for record in session.sample(3):
        assert weights[tuple(states.index(record[name]) for name, states in model.states.items())] > 0
    cells = {
        n: each[1][len(n) + 1 :] for n, each in trial.findings.items() if each[0] == "seen" and each[1][len(n)] == "="
    }
    if cells and not trial.has_beliefs:
        rest = trial.session_with({name: each for name, each in trial.findings.items() if name not in cells})
        (scored,) = rest.batch([cells], [trial.target])
        close([*scored.beliefs[trial.target].values()], model.belief(weights, trial.target))
        close(scored.log_evidence, math.log(weights.sum()))


def check_sensitivity(trial, model, session, weights):
    if trial.has_beliefs or trial.is_open:
        return
    for each in session.sensitivity(trial.target, model.states[trial.target][0], top=0).parameters:
        if each.kind == "prior" and 0 < each.value < 1 and each.variable in model.tables:
            kept = model.tables[each.variable]
            odds = np.where(np.array(model.states[each.variable]) == each.state, 2, 1) * kept[1]
            model.tables[each.variable] = [], odds / odds.sum()
            close(each.doubled, trial.chance(trial.findings))
            model.tables[each.variable] = kept


def check_revisions(trial, model, session, weights):
    """Other numbers in one table: that edit has the whole of each move, as enumeration gives it."""
    pearlrules.show(trial.network)._repr_html_()
    plain = [name for name, each in model.data["variables"].items() if name in model.tables and "table" in each]
    if not plain or trial.is_open:
        return
    name, revised = plain[0], copy.deepcopy(model)
    written, table = revised._table(name, parents := model.tables[name][0])
    revised.tables[name] = parents, table
    revised.data["variables"][name] |= written
    if (after := revised.weights(trial.findings)) is None or not after.any():
        return
    seen, forced = ([text for kind, text, _ in trial.findings.values() if (kind == "do") == do] for do in (False, True))
    found = pearlrules.diff(trial.network, pearlrules.from_data(revised.data), seen, do=forced, top=0)
    for each in (each for each in found.beliefs if each.scenario or not (trial.findings or trial.network.decisions)):
        at = model.states[each.variable].index(each.state)
        close([each.old, each.new], [model.belief(table, each.variable)[at] for table in (weights, after)], 1e-7)
        close(sum(each.shares.values()), each.new - each.old, 1e-7)
        assert set(each.shares) <= {name}


def faults_in(model):
    """Some variables, each with 1 for the states in which it is at fault: those that are marked, or else its first."""
    names = model.rng.permutation(list(model.tables))[:4].tolist()
    return {name: model.faults.get(name, np.eye(len(model.states[name]))[0]) for name in names}


def check_diagnosis(trial, model, session, weights):
    marks = faults_in(model)
    named = [f"{name}={'|'.join(itertools.compress(model.states[name], each))}" for name, each in marks.items()]
    found, faults = session.diagnose(*named, top=16), {name: model.spread(each, [name]) for name, each in marks.items()}
    for each in found.faults:
        close(each.probability, model.belief(weights, each.variable) @ marks[each.variable], 0)
    sets = [frozenset(each) for size in range(5) for each in itertools.combinations(faults, size)]
    chances = {
        each: math.prod((v if n in each else 1 - v for n, v in faults.items()), start=weights).sum() / weights.sum()
        for each in sets
    }
    for explanation in found.explanations:
        close(explanation.probability, chances[present := frozenset(explanation.faults)], 1e-15)
        close(explanation.probability, max(chances.values()), 1e-15)
        chances = {
            each: chance for each, chance in chances.items() if not (each >= present if present else each == present)
        }
    assert not any(chances.values())
    for test in found.tests:
        cells = [
            math.prod((faults[n] if on else 1 - faults[n] for n, on in zip(found.leaders, each)), start=weights)
            for each in itertools.product([0, 1], repeat=len(found.leaders))
        ]
        both = np.array([model.sums(each, test.variable) for each in cells]) / weights.sum()
        apart = np.outer(both.sum(axis=1), both.sum(axis=0))
        close(test.bits, both[both > 0] @ np.log2(both[both > 0] / apart[both > 0]))


def check_importance(trial, model, session, weights):
    if not model.faults or not model.belief(weights, trial.target)[0]:
        return
    state, last = model.states[trial.target][0], int(trial.target.partition("@")[2] or 99)
    once = {}
    for name in model.faults:
        stem, _, step = name.partition("@")
        if int(step or 0) <= last:
            once.setdefault(stem, []).append(name)
    if earlier := once.pop(trial.target.partition("@")[0], [])[:-1]:
        once[earlier[0] + f"..{last - 1}" * (len(earlier) > 1)] = earlier
    compare_importance(trial, weights, session.importance(trial.target, state, top=0), once)
    if trial.network.steps:
        apart = {name: [name] for name in model.faults}
        compare_importance(trial, weights, session.importance(trial.target, state, top=0, each_step=True), apart)


def compare_importance(trial, weights, found, faults):
    """Each fault is present where any of its variables is at fault."""
    model, faults = trial.model, {name: each for name, each in faults.items() if trial.target not in each}
    close(found.probability, chance := model.belief(weights, trial.target)[0], 0)
    assert sorted(each.variable for each in found.faults) == sorted(faults)
    for each in found.faults:
        is_absent = math.prod(1 - model.spread(model.faults[name], [name]) for name in faults[each.variable])
        present, absent = weights * (1 - is_absent), weights * is_absent
        close(each.probability, present.sum() / weights.sum(), 0)
        with_, without = (model.belief(part, trial.target)[0] if part.any() else None for part in (present, absent))
        assert each.raw == (None if with_ is None else pytest.approx(with_ / chance, rel=1e-8, abs=0))
        assert each.rrw == (pytest.approx(chance / without, rel=1e-8, abs=0) if without else None)
        assert each.criticality == (None if without is None else pytest.approx(1 - without / chance, abs=1e-9))
        if with_ is None or without is None:
            assert each.birnbaum is None
        else:
            close(each.birnbaum, with_ - without, 1e-9 * max(with_, without))


def check_counterfactuals(trial, model, session, weights):
    """Under any findings. A decision that is open would answer to the change, which the generator does not follow."""
    if trial.is_open:
        return
    causes = sorted({each for parents, _ in model.tables.values() for each in parents} & model.tables.keys())
    names = model.rng.permutation(causes or [trial.target])[:2].tolist()
    had = {name: model.rng.integers(len(model.states[name])) for name in names}
    found = session.query(*model.states, had={name: model.states[name][at] for name, at in had.items()})
    for name, belief in model.might_have_been(weights, had, trial.forced).items():
        close([*found.beliefs[name].values()], belief)


def check_what_might_have_been(trial, model, session, weights):
    """With nothing seen it is an intervention; and to have had what was seen changes nothing."""
    name = model.pick(model.tables)
    had = {name: model.states[name][0]}
    if not trial.is_open:
        forced = model.weights(trial.forced | {name: ("do", "", np.eye(len(model.states[name]))[0])})
        found = trial.session_with(trial.forced).query(trial.target, had=had)
        close([*found.beliefs[trial.target].values()], model.belief(forced, trial.target))
    found = session.query(trial.target, had=had)
    close([*found.actual[trial.target].values()], model.belief(weights, trial.target))
    if model.belief(weights, name)[0] == 1:
        close([*found.beliefs[trial.target].values()], model.belief(weights, trial.target))
    close(
        session.why(trial.target, model.states[trial.target][0], had=had).posterior,
        found.beliefs[trial.target][model.states[trial.target][0]],
    )
    session.save_trace(trial.folder / "proof.jsonl", trial.target, had=had)
    assert pearlrules.verify(trial.network, trial.folder / "proof.jsonl")


CHECKS = [each for name, each in list(globals().items()) if name.startswith("check_")]


def run(seed, folder, method=None):
    """Whether the findings were possible, so that the questions were asked."""
    with warnings.catch_warnings(action="ignore"):
        trial = Trial(seed, folder, method)
        if trial.undecided is None:
            return False
        if not trial.undecided.any():
            with pytest.raises(pearlrules.ImpossibleEvidence):
                trial.session.beliefs()
            return False
        weights = trial.model.decided(trial.undecided, trial.findings)
        try:
            for check in CHECKS:
                check(trial, trial.model, trial.session, weights)
        except pearlrules.LimitExceeded as error:
            # Conditioning has a stated limit on its cases. The default method must then answer everything.
            if trial.method != "conditioning" or "cases" not in str(error):
                raise
            return run(seed, folder, "auto")
    return True


@pytest.mark.parametrize("first", range(0, 80, 10))
def test_a_fixed_slice(first, tmp_path):
    assert sum(run(seed, tmp_path) for seed in range(first, first + 10)) >= 5


def test_what_has_too_many_cases_for_conditioning_is_answered_by_default(tmp_path):
    assert run(139626370, tmp_path)


def test_fresh_seeds(request, tmp_path):
    if not (minutes := request.config.getoption("minutes")):
        pytest.skip("runs with --minutes N")
    end, failures, tried = time.monotonic() + 60 * minutes, {}, 0
    while time.monotonic() < end:
        try:
            tried += run(seed := random.randrange(10**9), tmp_path)
        except Exception as error:
            failures[seed] = repr(error)[:200]
    print(f"{tried} knowledge bases were questioned")
    assert not failures
