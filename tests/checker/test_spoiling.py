"""Whatever `verify` still accepts of a spoilt trace must be true. `--minutes N` tries fresh seeds."""

import json
import random
import time
import warnings
from collections import Counter

import numpy as np
import pytest
from mixed import Mixed
from spoiling import Small, Wide, each_field_spoilt, forgeries, judge

import pearlrules


def saved_trace(seed, path):
    """The model, its network and the lines of a trace; or None if the findings drawn cannot hold."""
    model = [Mixed, Mixed, Mixed, Small, Wide][seed % 5](seed)
    network, method = pearlrules.from_data(model.data), model.pick(["auto", "conditioning", "local", "clustering"])
    schedule = model.pick(["ordered", "waves", "random"])
    session = pearlrules.Session(network, "auto" if isinstance(model, Wide) else method, schedule=schedule)
    name = model.pick(model.tables)
    had = {name: model.pick(model.states[name])} if isinstance(model, Small) else None
    try:
        for name, (kind, spelling, numbers) in model.findings().items():
            if kind == "do":
                session.do(name, numbers.tolist())
            elif kind == "seen" and np.isin(numbers, (0, 1)).all() and model.rng.random() < 0.3:
                session.set_belief(name, (numbers / numbers.sum()).tolist())
            else:
                session.add(spelling)
        session.save_trace(path, model.pick([None, model.pick(model.tables)]), had=had)
    except (pearlrules.ImpossibleEvidence, pearlrules.LimitExceeded):
        return None
    return model, network, [json.loads(line) for line in path.read_text().splitlines()]


def numbers_in(lines):
    return [np.array([each["old"], each["new"]], float) for each in lines[1:-1]]


def try_spoiling(seed, folder, tally, times=1):
    """Counts what was tried and accepted, and returns what was wrongly accepted."""
    with warnings.catch_warnings(action="ignore"):
        found = saved_trace(seed, path := folder / "proof.jsonl")
    if not found or len(found[2]) > 150:
        return []
    (model, network, lines), wrong = found, []
    verdict = pearlrules.verify(network, path)
    assert verdict, (seed, verdict.problem)
    judge(model, lines, verdict)
    tally["traces"] += 1
    for how, spoilt in (*each_field_spoilt(model, lines, times), *forgeries(model, lines)):
        path.write_text("\n".join(map(json.dumps, spoilt)))
        tally["tried"] += 1
        try:
            if not (verdict := pearlrules.verify(network, path)):
                continue
        except pearlrules.InputError:
            assert how in ("header", "header.type", "header.format")
            continue
        tally["accepted"] += 1
        try:
            judge(model, spoilt, verdict)
            assert all(map(np.allclose, numbers_in(spoilt), numbers_in(lines))), "a firing's numbers"
        except (AssertionError, AttributeError) as error:
            wrong.append((seed, how, str(error)[:80]))
    return wrong


@pytest.mark.parametrize("first", range(0, 20, 10))
def test_no_spoilt_trace_proves_what_is_false(first, tmp_path):
    tally = Counter()
    assert not [each for seed in range(first, first + 10) for each in try_spoiling(seed, tmp_path, tally)]
    assert tally["tried"] > 800 and tally["accepted"] > 40


def test_fresh_seeds(request, tmp_path):
    if not (minutes := request.config.getoption("minutes")):
        pytest.skip("runs with --minutes N")
    end, tally, wrong = time.monotonic() + 60 * minutes, Counter(), []
    while time.monotonic() < end:
        wrong += try_spoiling(random.randrange(10**9), tmp_path, tally, times=2)
    print(dict(tally))
    assert not wrong
