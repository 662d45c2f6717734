"""`batch`, `fit`, `evaluate` and `--record` on random histories, against the generator's own answers."""

import csv
import json
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_histories import STATES, Template, log_of

import pearlrules
from pearlrules.data import feed
from pearlrules.data.histories import windows
from pearlrules.inference import passes, stepping

pytestmark = pytest.mark.filterwarnings("ignore::pearlrules.BatchWarning", "ignore:A history is longer")
SEEDS = st.integers(0, 10**6)
TIMINGS = st.sampled_from([{}, {}, {"hindsight": True}, {"ahead": 1}, {"ahead": 3}])
KINDS = st.sampled_from([(), ("fixed",), ("fixed", "last")])


def close(actual, expected):
    assert np.allclose(actual, expected, rtol=1e-9, atol=1e-11), (actual, expected)


def in_a_file(model, histories):
    places = model.mixed(histories)
    return places, [histories[number][step] | {"history": number} for number, step in places]


def scored(session, records, targets, *, unrolled=False, **timing):
    """In chunks of four rows. Unless it is to be `unrolled`, the warning that it was is an error."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore" if unrolled else "error", pearlrules.NetworkWarning)
        warnings.filterwarnings("ignore", "A history is longer")
        patch.setattr(feed, "_MAX_STEPS", 4)
        if unrolled:
            patch.setattr(stepping, "MAX_HANDED_ON", 0)
            patch.setattr(windows, "MAX_HANDED_TO_A_WINDOW", 0)
        return list(session.batch(records, targets, **timing))


def kept_of(model, rows, fewest, **given):
    """The rows, with each that is impossible made blank."""
    kept = []
    for row in rows:
        kept.append(row if model.weights([*kept, row], max(len(kept) + 1, fewest), **given) else {})
    return kept


def some_columns(model):
    target, *columns = model.rng.permutation(list(model.forms))[: model.rng.integers(2, 5)].tolist()
    return target, columns


@settings(max_examples=200)
@given(SEEDS, KINDS, TIMINGS, st.sampled_from([False, False, False, True]), st.sampled_from(["", "", "-e", "--do"]))
def test_following_equals_unrolling(seed, kinds, timing, unrolled, flag):
    model = Template(seed, *kinds, steps=3, zeros=0.15 * ("last" not in kinds))
    (target, columns), session = some_columns(model), pearlrules.Session(pearlrules.from_data(model.data()))
    fewest, held = model.fewest(), {}
    if flag:
        copy, fewest = (model.pick("abc"), model.pick([0, 2])), session.network.steps
        held = {"more": [(np.eye(2)[0], [copy])], "forced": [copy] * (flag == "--do")}
        if copy[0] in columns or not model.weights([], fewest, **held):
            return
        (session.do if flag == "--do" else session.observe)(f"{copy[0]}@{copy[1]}", "yes")
    histories = [model.history(columns, length) for length in (1, *model.rng.integers(2, 7, 2))]
    if "last" in kinds:
        # Here only a timeless cell that changes could be impossible.
        histories = [[row | {n: rows[0][n] for n in row if n in model.timeless} for row in rows] for rows in histories]
    places, records = in_a_file(model, histories)
    kept = [kept_of(model, rows, fewest, **held) for rows in histories]
    answers = scored(session, records, [target], unrolled=unrolled, **timing)
    for (number, step), answer in zip(places, answers, strict=True):
        if kept[number][step] is not histories[number][step]:
            assert "impossible" in answer.error
            continue
        seen, at = kept[number] if "hindsight" in timing else kept[number][: step + 1], step + timing.get("ahead", 0)
        weights = model.weights(seen, max(len(seen), at + 1, fewest), model.copy(target, at), **held)
        close([*answer.beliefs[target].values()], weights / weights.sum())
        if "last" not in kinds or "ahead" not in timing:
            close(answer.log_evidence, log_of(weights))


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 0.05, 0.3]), st.booleans())
def test_blocks_give_what_a_forward_pass_gives(seed, zeros, hindsight):
    model = Template(seed, zeros=zeros)
    target, columns = some_columns(model)
    histories = [model.history(columns, length) for length in (150, 1, 23)]
    places, records = in_a_file(model, histories)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes.Pass, "_block_length", lambda *_: 7)
        patch.setattr(feed, "_MAX_STEPS", 100)
        session = pearlrules.Session(pearlrules.from_data(model.data()))
        answers = list(session.batch(records, [target], hindsight=hindsight))
    wanted = [model.forward(rows, target) for rows in histories]
    for (number, step), answer in zip(places, answers, strict=True):
        filtered, smoothed = wanted[number]
        assert (answer.error is None) == bool(filtered[step])
        if filtered[step]:
            close([*answer.beliefs[target].values()], smoothed[step] if hindsight else filtered[step][0])
            close(answer.log_evidence, ([*filter(None, filtered)][-1] if hindsight else filtered[step])[1])


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([(), ("fixed",)]))
def test_blocks_hold_with_fixed_steps(seed, kinds):
    model = Template(seed, *kinds, zeros=0.3)
    target, columns = some_columns(model)
    rows, session = model.history(columns, 7), pearlrules.Session(pearlrules.from_data(model.data()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes.Pass, "_block_length", lambda *_: 2)
        answers = list(session.batch(rows, [target], hindsight=True))
    kept = kept_of(model, rows, model.fewest())
    for step, answer in enumerate(answers):
        assert (answer.error is None) == (kept[step] is rows[step])
        weights = model.weights(kept, 7, model.copy(target, step))
        close([*answer.beliefs.get(target, {}).values()], [] if answer.error else weights / weights.sum())


def expected_counts(model, histories):
    """For each form of each variable."""
    counts = {name: [np.zeros(table.shape) for _, table in forms] for name, forms in model.forms.items()}
    for rows in histories:
        steps = max(len(rows), model.fewest())
        for (name, step), (_, scope) in model.factors(steps).items():
            weights = model.weights(rows, steps, *scope)
            counts[name][min(step, len(counts[name]) - 1)] += weights / weights.sum()
    return counts


@settings(max_examples=40)
@given(SEEDS, KINDS, st.sampled_from([False, False, False, True]))
def test_one_pass_of_fit_gives_the_expected_counts(seed, kinds, unrolled):
    can_clash = not unrolled and "last" not in kinds
    model = Template(seed, *kinds, zeros=0.15 * can_clash)
    histories = [model.history(model.forms, length) for length in (1, 2, 5, 4)]
    if not can_clash:
        histories = [[row | {n: rows[0][n] for n in model.timeless} for row in rows] for rows in histories]
    kept = [kept_of(model, rows, model.fewest()) for rows in histories]
    failed = sum(not row for rows in kept for row in rows)
    records = in_a_file(model, histories)[1]
    if 2 * failed > len(records) or not all(any(each[name] for each in records) for name in model.forms):
        return
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore" if unrolled else "error", pearlrules.NetworkWarning)
        patch.setattr(stepping, "MAX_HANDED_ON", 0 if unrolled else 2**18)
        found = pearlrules.fit(pearlrules.from_data(model.data() | {"steps": 6}), records, rounds=1, weight=0)
    assert found.failed == failed
    close(found.history[0], sum(log_of(model.weights(rows, max(len(rows), model.fewest()))) for rows in kept))
    # An unrolled history counts nothing for a step with no cell at or below it, which is another way to the same end.
    for name, forms in () if unrolled else expected_counts(model, kept).items():
        for step, counts in enumerate(forms):
            table = found.network.variable(name if name in model.timeless else f"{name}@{step}").table()
            totals = counts.sum(axis=-1, keepdims=True)
            close(table * totals, counts)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([(), ("fixed",)]), TIMINGS)
def test_evaluate_scores_each_row_as_unrolling_does(seed, kinds, timing):
    model = Template(seed, *kinds)
    (target, columns), ahead, losses = some_columns(model), timing.get("ahead", 0), []
    histories = [model.history([target, *columns], length) for length in (1, 6, 4)]
    for rows in histories:
        given = [{name: row[name] for name in columns} for row in rows]
        kept = kept_of(model, given, model.fewest())
        for step in range(ahead, len(rows)):
            is_used = all(kept[each] is given[each] for each in (step, step - ahead))
            if is_used and rows[step][target] in STATES:
                seen = kept if "hindsight" in timing else kept[: step - ahead + 1]
                weights = model.weights(seen, max(len(seen), step + 1, model.fewest()), model.copy(target, step))
                chance = weights[STATES.index(rows[step][target])] / weights.sum()
                losses.append(-math.log(chance) if chance else math.inf)
    if losses:
        session = pearlrules.Session(pearlrules.from_data(model.data()))
        found = session.evaluate(in_a_file(model, histories)[1], target, **timing)
        assert found.records == len(losses) and found.log_loss == pytest.approx(np.mean(losses))


def decided(model, rows, steps):
    """The rows with the best option where `act` is blank; and whether each fails, with the values of its options."""
    kept, values = [], []
    for row in rows:
        is_below = any(("act", 0, None) in parents for parents, _ in model.forms["b"])
        is_too_soon = is_below and row.get("b")
        length, made = max(len(kept) + 1, steps), {"act": row.get("act", "")}
        fails = (is_too_soon and not made["act"]) or not model.weights([*kept, row], length)
        own = made if fails else row
        valued = None if is_too_soon and not fails else model.option_values([*kept, own], length)[0]
        kept.append(own if made["act"] else own | {"act": STATES[int(valued[1] > valued[0] + 1e-11)]})
        values.append((fails, valued))
    return kept, values


@settings(max_examples=80)
@given(SEEDS, st.integers(1, 3), st.sampled_from(["act", "a", "b"]), st.booleans())
def test_decisions_are_valued_and_made_as_backward_induction_does(seed, steps, target, has_column):
    model = Template(seed, "decision", steps=steps, zeros=0.1)
    columns = [name for name in ("a", "b", "site") if name != target and model.rng.random() < 0.7] or ["site"]
    columns += ["act"] * has_column
    histories = [model.history(columns, length) for length in (1, 7, 3)]
    places, records = in_a_file(model, histories)
    answers = scored(pearlrules.Session(pearlrules.from_data(model.data())), records, [target])
    wanted = [decided(model, rows, steps) for rows in histories]
    for (number, step), answer in zip(places, answers, strict=True):
        kept, (fails, values) = wanted[number][0][: step + 1], wanted[number][1][step]
        assert bool(answer.error) == bool(fails or (target == "act" and values is None)), answer.error
        if not answer.error:
            weights = model.weights(kept, step + 1, (target, step))
            close(answer.log_evidence, log_of(weights))
            found = (answer.options | answer.beliefs)[target]
            close([*found.values()], values if target == "act" else weights / weights.sum())


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([{}, {"ahead": 2}, {"hindsight": True}]), st.sampled_from(["act", "a", "b"]))
def test_windows_give_what_the_unrolled_diagram_gives(seed, timing, target):
    """With no blank in what a decision knows, nothing is forgotten."""
    model = Template(seed, "decision", steps=2, zeros=0.1)
    if target == "act" and "hindsight" in timing:
        return
    session = pearlrules.Session(pearlrules.from_data(model.data() | {"steps": 5}), seed=seed)
    rows = [{"a": row["a"], "act": model.pick([row["act"], row["act"], ""])} for row in session.sample(1)]
    session = pearlrules.Session(pearlrules.from_data(model.data()))
    both = [scored(session, rows, [target], unrolled=each, **timing) for each in (False, True)]
    if any(each.error for each in both[0]):
        return
    for one, other in zip(*both, strict=True):
        close(*([each.log_evidence, *(each.options | each.beliefs)[target].values()] for each in (one, other)))


@pytest.mark.parametrize("seed", range(30))
def test_a_record_is_taken_as_batch_takes_it(cli, write, tmp_path, seed):
    model = Template(seed, *[(), ("fixed",), ("decision",)][seed % 3], zeros=0.3)
    target, columns = some_columns(model)
    rows, kb = model.history(columns, 6), write(json.dumps(model.data()))
    with (log := tmp_path / "log.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)
    answers = list(pearlrules.Session(pearlrules.load(kb)).batch(rows, [target]))
    step = max(at for at, each in enumerate(answers) if not each.error)
    name = target if target in model.timeless else f"{target}@{step}"
    made = ["--do", f"act@{step}=yes"] * (model.knows is not None)
    if made:
        rows[step]["act"] = "yes"
        answers = list(pearlrules.Session(pearlrules.load(kb)).batch(rows, [target]))
    outcome = cli("query", kb, name, "--record", f"{log}:{step + 1}", *made, "--json")
    close([*outcome.json["beliefs"][name].values()], [*answers[step].beliefs[target].values()])
    close(outcome.json["log_evidence"], answers[step].log_evidence)
    failed = [at + 1 for at, each in enumerate(answers[:step]) if each.error]
    assert [at for at in range(1, 7) if f"record {at}:" in outcome.err] == failed[:3]
