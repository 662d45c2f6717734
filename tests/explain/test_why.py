import functools
import itertools
import math
import re

import numpy as np
import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import grid, joint, marginal, network_of, random_findings, random_network, table_by_definition

import pearlrules
from pearlrules.explain import cuts, shapley
from pearlrules.prose.why import account

FOUR = ["-e", "smoke=yes", "-e", "xray=yes", "-e", "dysp=yes", "-e", "asia=yes"]


def test_the_published_shares_on_asia(cli):
    why = cli("why", "asia", "lung=yes", "--json", *FOUR).json
    assert (why["prior"], why["posterior"], why["exact"]) == (pytest.approx(0.055), pytest.approx(0.5791628229), True)
    shares = {part["variable"]: part["contribution"] for part in why["findings"]}
    assert list(shares) == ["xray", "smoke", "asia", "dysp"]
    assert list(shares.values()) == pytest.approx([0.4444435803, 0.0912215775, -0.0708117124, 0.0593093775], abs=1e-10)
    assert why["most_surprising"] is None


def test_sentences_use_descriptions_and_name_the_chain(cli):
    outcome = cli("why", "asia", "lung", *FOUR)
    assert '"Lung cancer" (lung=yes) rose from 0.0550 to 0.5792' in outcome.prose
    assert (
        'Asia" (asia=yes) lowers it by 0.0708 on average, by explaining away: asia → tub → either ← lung'
        in outcome.prose
    )
    assert "both bear on the finding xray=yes" in outcome.prose
    assert "█│" in outcome.out and "│█" in outcome.out and not outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 80


@given(st.integers(0, 10**6), st.sampled_from(["conditioning", "local", "clustering"]), st.booleans())
def test_shares_equal_the_average_over_every_order(seed, method, intervene):
    network = random_network(seed, gates=0.3)
    findings = random_findings(network, seed, 4)
    do = [findings.pop().translate({ord(sign): "=" for sign in "!~"}).split("=")[0] + "=s0"] if intervene else []
    assume(joint(network, findings, do).sum() > 0)

    belief = functools.cache(lambda held: marginal(network, joint(network, held, do), "v0")[0])

    def worth(held):
        return belief(frozenset(held))

    gains = dict.fromkeys(findings, 0.0)
    for order in itertools.permutations(findings):
        for count, finding in enumerate(order):
            gains[finding] += (worth(order[: count + 1]) - worth(order[:count])) / math.factorial(len(findings))
    session = pearlrules.Session(network, method)
    session.add(*findings)
    for text in do:
        session.do(*text.split("="))
    why = session.why("v0", "s0")
    assert (why.prior, why.posterior) == pytest.approx((worth([]), worth(findings)))
    for part in why.findings:
        (text,) = [text for text in findings if text.startswith(part.variable)]
        assert part.contribution == pytest.approx(gains[text], abs=1e-12)
        assert part.without == pytest.approx(worth([other for other in findings if other != text]))
        assert not part.blocked or part.without == pytest.approx(why.posterior)
    apart = sum(np.log(joint(network, [text], do).sum()) for text in findings)
    assert why.conflict == pytest.approx(apart - np.log(joint(network, findings, do).sum()), abs=1e-8)


def test_many_findings_get_a_seeded_estimate_that_says_so(monkeypatch):
    network = grid(4, 4)
    session = pearlrules.Session(network)
    session.add(*(f"{name}~0.8:0.3" for name in list(network.variables)[3:]))
    estimate = session.why("r0c1", "s0")
    assert not estimate.exact and estimate.orders == 400 and estimate == session.why("r0c1", "s0")
    assert sum(part.contribution for part in estimate.findings) == pytest.approx(estimate.posterior - estimate.prior)
    monkeypatch.setattr(shapley, "MAX_EXACT", 13)
    exact = {part.variable: part.contribution for part in session.why("r0c1", "s0").findings}
    assert all(0 < abs(part.contribution - exact[part.variable]) < 5 * part.error for part in estimate.findings)


def test_a_dear_network_is_sampled_and_a_small_budget_is_chunked(monkeypatch, cli):
    network = grid(3, 4)
    findings = [f"{name}=s0" for name in list(network.variables)[3:]]
    roomy = pearlrules.Session(network, "clustering")
    tight = pearlrules.Session(network, "clustering", memory=roomy.plan().bytes + 200_000)
    for session in (roomy, tight):
        session.add(*findings)
    shares = [[part.contribution for part in session.why("r0c0").findings] for session in (roomy, tight)]
    assert shares[0] == pytest.approx(shares[1])
    monkeypatch.setattr(shapley, "_WORK", 1)
    assert not roomy.why("r0c0").exact


def test_blocked_findings_say_what_blocks_them(cli):
    prose = cli("why", "asia", "lung", "-e", "asia=yes").prose
    assert "has no effect: every chain is blocked at either and dysp, where links meet head to head" in prose
    prose = cli("why", "asia", "lung", "-e", "xray=yes", "-e", "either=yes").prose
    assert "(xray=yes) adds nothing, because either is known. Its share, +0.2169, is credit" in prose


def test_conflict_is_a_warning_that_names_the_odd_one_out(cli):
    outcome = cli("why", "asia", "smoke", "--json", "-e", "lung=yes", "-e", "dysp=yes", "-e", "xray=no")
    assert outcome.json["conflict"] > 2 and "findings conflict" in outcome.err
    chances = {
        left: joint(pearlrules.load("asia"), {"lung=yes", "dysp=yes", "xray=no"} - {left}).sum()
        for left in ("lung=yes", "dysp=yes", "xray=no")
    }
    assert outcome.json["most_surprising"] == max(chances, key=chances.get)


def test_edges(cli):
    assert "no findings" in cli("why", "asia", "lung").prose
    assert "on the variable itself" in cli("why", "asia", "lung", "-e", "lung=no", "-e", "xray=no").prose
    assert cli("why", "asia", "lung=maybe").status == cli("why", "asia", "lung!=no").status == 2
    session = pearlrules.Session(network_of(("a", 2, [], [0.5, 0.5]), ("b", 2, [], [0.5, 0.5])))
    session.observe("b", "s0")
    (part,) = session.why("a").findings
    assert (part.contribution, part.blocked, part.blocks) == (0, True, ())


@pytest.mark.parametrize(("state", "verb"), [("no", "raises"), ("yes", "lowers")])
def test_the_chain_that_is_named_pulls_the_way_of_the_share(cli, state, verb):
    """Through smoking, bronchitis is evidence for cancer. It counts against it only as a rival cause of dysp."""
    prose = cli("why", "asia", "lung", "-e", "dysp=yes", "-e", f"bronc={state}").prose
    assert re.search(
        rf"\(bronc={state}\) {verb} it by \S+ on average, by explaining away: bronc → dysp ← either ← lung", prose
    )
    carried = {"no": r"carries \d+% of the share, and", "yes": "alone would do 3 times as much, but"}[state]
    assert re.search(f"That chain {carried} other chains", prose)


def test_the_absent_effect_of_a_noisy_or_explains_nothing_away():
    rows = {"parents": ["age"], "table": [[0.4, 0.6], [0.1, 0.9]]}
    gate = {"noisy_or": {"causes": {"lung": {"yes": 0.8}, "heart": {"yes": 0.7}}}}
    variables = {"age": {"prior": [0.3, 0.7]}, "smoker": rows, "heart": rows, "breathless": gate}
    session = pearlrules.Session(
        pearlrules.from_data({"variables": variables | {"lung": rows | {"parents": ["smoker"]}}})
    )
    session.add("breathless=no", "lung=yes")
    (part,) = [each for each in session.why("heart").findings if each.variable == "lung"]
    assert (part.path, part.explains_away) == (("lung", "smoker", "age", "heart"), ())


def test_a_direct_chain_is_named_though_the_finding_also_points_to_a_rival_cause():
    """By enumeration the sign takes 0.092 from the target alone, and 0.107 once the other finding opens a detour."""
    near = [[[0.9, 0.1], [0.005, 0.995]], [[0.9, 0.1], [0.05, 0.95]]]
    far = [[[0.9, 0.1], [0.5, 0.5]], [[0.9, 0.1], [0.35, 0.65]]]
    network = network_of(
        ("target", 2, [], [0.2, 0.8]),
        ("rival", 2, [], [0.04, 0.96]),
        ("sign", 2, ["target", "rival"], near),
        ("other", 2, ["target", "rival"], far),
    )
    session = pearlrules.Session(network)
    session.add("sign=s0", "other=s0")
    (part,) = [each for each in session.why("target", "s0").findings if each.variable == "sign"]
    assert part.contribution < 0 and (part.path, part.explains_away) == (("sign", "target"), ())


def shapley_by_enumeration(network, findings, target):
    belief = functools.cache(lambda held: marginal(network, joint(network, held), target)[0])
    gains = dict.fromkeys(findings, 0.0)
    for order in itertools.permutations(findings):
        for count, finding in enumerate(order):
            gains[finding] += belief(frozenset(order[: count + 1])) - belief(frozenset(order[:count]))
    return {finding: gain / math.factorial(len(findings)) for finding, gain in gains.items()}


def without_link(network, parent, child):
    prior, variables = marginal(network, joint(network), parent), []
    for name, each in network.variables.items():
        table, parents = table_by_definition(each), list(each.parents)
        if name == child:
            table = np.tensordot(table, prior, (parents.index(parent), 0))
            parents.remove(parent)
        variables.append((name, len(each.states), parents, table))
    return network_of(*variables)


def open_paths(network, path, target, others):
    links = {(parent, name) for name, each in network.variables.items() for parent in each.parents}
    informed = set(others)
    for _ in network.variables:
        informed |= {parent for parent, child in links if child in informed}
    if path[-1] == target:
        yield [(a, b) if (a, b) in links else (b, a) for a, b in itertools.pairwise(path)]
        return
    for name in set(network.variables) - set(path):
        meets = len(path) > 1 and {(path[-2], path[-1]), (name, path[-1])} <= links
        if {(name, path[-1]), (path[-1], name)} & links and (not meets or path[-1] in informed):
            yield from open_paths(network, [*path, name], target, others)


@given(st.integers(0, 10**6))
def test_the_named_chain_carries_what_it_says_and_nearly_as_much_as_the_best(seed):
    network = random_network(seed, size=6, density=0.6, zeros=0.2, gates=0.3)
    findings = [text for text in random_findings(network, seed) if not text.startswith("v1")]
    assume(joint(network, findings).any())
    session = pearlrules.Session(network)
    session.add(*findings)
    cut = functools.cache(lambda link: shapley_by_enumeration(without_link(network, *link), findings, "v1"))
    for part in session.why("v1", "s0").findings:
        (text,) = [text for text in findings if text.startswith(part.variable)]
        if abs(part.contribution) > 1e-6:
            paths = open_paths(network, [part.variable], "v1", {each[:2] for each in findings if each != text})
            carried = {
                frozenset(map(frozenset, path)): min(1 - cut(link)[text] / part.contribution for link in path)
                for path in paths
            }
            assert part.carries == pytest.approx(
                carried[frozenset(map(frozenset, itertools.pairwise(part.path)))], abs=1e-6
            )
            assert part.carries >= max(carried.values()) - 0.1 - 1e-6


def test_where_a_limit_stops_the_test_the_chain_is_only_the_shortest(cli, monkeypatch):
    monkeypatch.setattr(cuts, "MAX_WORK", 1)
    assert "only the shortest" in cli("why", "asia", "lung", "-e", "dysp=yes").prose
    assert cli("why", "asia", "lung", "-e", "dysp=yes", "--json").json["findings"][0]["carries"] is None


def test_findings_of_little_account_are_folded_until_all_are_asked_for(cli):
    words = ["why", "asia", "bronc", "-e", "dysp=no", "-e", "smoke=yes", "-e", "asia=yes"]
    assert "The others matter less: asia=yes has a share of" in cli(*words).prose and " 3. " not in cli(*words).out
    assert ' 3. "Recent visit' in cli(*words, "--all").out and "Of less" not in cli(*words, "--all").out


def test_a_finding_that_changes_nothing_does_not_work_the_other_way(cli):
    for extra in ("xray=yes", "smoke=yes", "dysp=no"):
        assert "other way." not in cli("why", "asia", "lung", "--all", "-e", "either=no", "-e", extra).prose


def test_a_rare_state_says_how_many_times_likelier_it_became(cli):
    assert "rose from 0.0104 to 0.0924, 8.9 times as likely" in cli("why", "asia", "tub", "-e", "xray=yes").prose


@given(st.integers(0, 10**6))
def test_a_named_chain_is_a_path_of_the_authors_links(seed):
    network = random_network(seed, size=8, zeros=0, gates=0.3)
    session = pearlrules.Session(network)
    session.add(*random_findings(network, seed, 3))
    assume(joint(network, map(str, session.findings().values())).sum() > 0)
    links = {(parent, name) for name, each in network.variables.items() for parent in each.parents}
    for part in session.why("v3").findings:
        path = part.path
        assert len(set(path)) == len(path) and (not path or (path[0], path[-1]) == (part.variable, "v3"))
        assert all((a, b) in links or (b, a) in links for a, b in zip(path, path[1:]))
        meetings = [b for a, b, c in zip(path, path[1:], path[2:]) if (a, b) in links and (c, b) in links]
        assert list(part.explains_away) == meetings


def test_a_share_that_the_other_findings_undo_says_so(cli):
    prose = cli("why", "asia", "lung", "-e", "tub=yes", "-e", "xray=yes").prose
    assert "adds nothing, because tub=yes alone makes either=yes, whatever lung is. Its share" in prose
    exclusive = [[[0.1, 0.9], [0.9, 0.1]], [[0.9, 0.1], [0.1, 0.9]]]
    network = network_of(("a", 2, [], [0.5, 0.5]), ("b", 2, [], [0.05, 0.95]), ("c", 2, ["a", "b"], exclusive))
    session = pearlrules.Session(network)
    session.add("c=s0", "b~30:1")
    why = session.why("a", "s0")
    (part,) = [each for each in why.findings if each.variable == "c"]
    assert part.contribution > 0 > why.posterior - part.without and "works the other way" in account(network, why, part)


def test_yes_is_explained_though_it_fell_and_a_slight_conflict_is_no_warning(cli):
    outcome = cli("why", "asia", "lung", "-e", "smoke=yes", "-e", "xray=no")
    assert "(lung=yes) fell from 0.0550" in outcome.prose and not outcome.err


def test_no_chain_passes_through_an_intervention(cli):
    for target, forced in (("lung", "lung=yes"), ("dysp", "either=yes")):
        assert "has no effect" in cli("why", "asia", target, "--do", forced, "-e", "xray=yes").prose


def test_a_common_cause_is_named_where_no_chain_carries_much(cli):
    """Its share is checked on the network with that cause's links cut by hand."""
    findings = ["rack.old.alarm=yes", "rack.east.alarm=yes", "rack.west.alarm=no"]

    def share_in(network):
        (session := pearlrules.Session(network)).add(*findings)
        return next(each for each in session.why("outage").findings if each.variable == "rack.west.alarm")

    text = pearlrules.formats.loading.locate("cluster").read_text(encoding="utf-8")
    cut = yaml.load(
        text.replace("          dead:", "          bad_batch: {prior: 0.01}\n          dead:"), yaml.BaseLoader
    )
    whole = share_in(pearlrules.load("cluster"))
    cause = whole.common_cause
    assert cause.variable == "bad_batch" and whole.carries < 0.5
    assert cause.carries == pytest.approx(1 - share_in(pearlrules.from_data(cut)).contribution / whole.contribution)
    for held, belief in ((findings[:2], cause.before), (findings, cause.after)):
        (session := pearlrules.Session(pearlrules.load("cluster"))).add(*held)
        assert belief == pytest.approx(session.belief("bad_batch")["yes"])
    assert "mainly through a common cause" in cli("why", "cluster", "outage", *(f"-e{each}" for each in findings)).prose
