"""What keeps `why` quick over many steps must leave it true, and say what is estimated."""

import math

import numpy as np
import pytest
from oracle import grid

import pearlrules
from pearlrules.explain import cuts, shapley
from pearlrules.planning import budget, choice, clusters

SITES = """steps: 10
variables:
  firmware: {parents: [previous(firmware)], table: [0.1, 0.002], first: {prior: 0.002}}
  site:
    copies: 3
    variables:
      server:
        copies: 4
        variables:
          worn: {parents: [previous(worn)], table: [0.3, 0.03], first: {prior: 0.03}}
          down: {noisy_or: {causes: {worn: 1, firmware: 0.8}}}
      down: {formula: "at_least(2, server.down)"}
  outage: {formula: "at_least(2, site.down)"}
  ever: {formula: outage or previous(ever), first: {formula: outage}}
"""


@pytest.fixture
def session():
    network = grid(3, 4)
    found = pearlrules.Session(network)
    found.add(*(f"{name}~0.8:0.3" for name in list(network.variables)[3:]))
    return found


def test_what_a_chain_carries_is_within_its_error_of_the_exact_part(session, monkeypatch):
    exact = {part.variable: part for part in session.why("r0c1", "s0").findings}
    assert all(part.carries_error is None for part in exact.values())
    monkeypatch.setattr(shapley, "MAX_EXACT", 3)
    monkeypatch.setattr(cuts, "_SAMPLED_WORK", 10**6)
    why = session.why("r0c1", "s0")
    assert 8 <= why.chain_orders < why.orders
    same = [part for part in why.findings if part.path == exact[part.variable].path]
    assert len(same) > 5 and any(part.carries_error > 1e-4 for part in same)
    assert all(abs(part.carries - exact[part.variable].carries) <= 5 * part.carries_error + 1e-9 for part in same)
    assert f"estimated from {why.chain_orders} orders" in why._repr_html_()


def test_past_the_limit_the_chain_is_said_to_be_only_the_shortest(session, monkeypatch):
    monkeypatch.setattr(shapley, "MAX_EXACT", 3)
    monkeypatch.setattr(cuts, "_MAX_SAMPLED_WORK", 1)
    why = session.why("r0c1", "s0")
    assert why.chain_orders == 0 and "only the shortest" in why._repr_html_()


def test_smaller_parts_give_the_same_shares(session, monkeypatch):
    whole = [(part.contribution, part.carries) for part in session.why("r0c1", "s0").findings]
    monkeypatch.setattr(budget, "_QUICK_BYTES", 1)
    monkeypatch.setattr(budget, "_WORK_PER_FIRING", 1)
    parts = [(part.contribution, part.carries) for part in session.why("r0c1", "s0").findings]
    assert np.array(parts) == pytest.approx(np.array(whole))


def test_times_order_gives_the_belief_of_a_forward_pass(monkeypatch):
    monkeypatch.setattr(clusters, "_FAR_BETTER", 0)
    monkeypatch.setattr(clusters, "_ENTRIES_PER_STEP", 0)
    chains, steps = 8, 14
    worn = {"parents": ["previous(worn)"], "table": [0.6, 0.1], "first": {"prior": 0.1}}
    data = {"steps": steps, "variables": {"unit": {"copies": chains, "variables": {"worn": worn}}}}
    data["variables"]["down"] = {"formula": "at_least(2, unit.worn)"}

    session = pearlrules.Session(pearlrules.from_data(data))
    session.add(f"down@0..{steps - 1}~0.7:0.2")

    # A forward pass over how many are worn.
    def binomial(count, p):
        return np.array([math.comb(count, k) * p**k * (1 - p) ** (count - k) for k in range(count + 1)])

    moves = np.array([np.convolve(binomial(k, 0.6), binomial(chains - k, 0.1)) for k in range(chains + 1)])
    forward, seen = np.eye(chains + 1)[0], np.where(np.arange(chains + 1) >= 2, 0.7, 0.2)
    for _ in range(steps):
        forward = forward @ moves * seen
    assert session.belief("down@last")["yes"] == pytest.approx(forward[2:].sum() / forward.sum())


def test_times_order_makes_a_far_smaller_plan_for_coupled_sites(write, monkeypatch):
    network = pearlrules.load(write(SITES))

    def entries():
        found = pearlrules.Session(network)
        found.add(*(f"site.{site}.down@0..9~0.9:0.1" for site in (1, 2, 3)))
        return found.plan("ever@9").entries

    in_time = entries()
    monkeypatch.setattr(clusters, "_layer_by_layer", lambda structure: None)
    assert 2 * in_time < entries()


def test_a_sweep_that_is_only_a_little_cheaper_is_not_taken(monkeypatch):
    """It would need more memory, and so could turn a plan that fits into a refusal."""
    monkeypatch.setattr(clusters, "_ENTRIES_PER_STEP", 0)
    network, plans, sweep = grid(6, 6), [], clusters.Elimination([], 0)
    search = clusters.best_elimination

    def spying(structure, seed, *, once):
        monkeypatch.setattr(clusters, "_layer_by_layer", lambda _: None)
        greedy = search(structure, seed, once=True)
        for part in (2, 100):
            monkeypatch.setattr(
                clusters, "_layer_by_layer", lambda _, part=part: sweep._replace(cost=greedy.cost // part)
            )
            plans.append(bool(search(structure, seed, once=True).steps))
        return greedy

    monkeypatch.setattr(choice, "best_elimination", spying)
    pearlrules.Session(network, "clustering").plan()
    assert plans[:2] == [True, False]
