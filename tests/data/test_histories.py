"""Following histories, in the cases that the mixed generator does not reach."""

import csv
import io
import math
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

import pearlrules
from pearlrules.data import feed
from pearlrules.engine.rules import Propagation

UMBRELLA = """steps: 5
variables:
  rain: {parents: [previous(rain)], table: [0.7, 0.3], first: {prior: 0.5}}
  umbrella: {parents: [rain], table: [0.9, 0.2]}
"""


def test_fitting_recovers_a_hidden_chain_from_its_samples(cli, write, tmp_path):
    truth = UMBRELLA.replace("[0.7, 0.3]", "[0.9, 0.15]")
    assert cli("sample", write(truth), "-n", 400, "--steps", 30, "--by", "id", "-o", tmp_path / "r.csv").status == 0
    start = write(UMBRELLA.replace("[0.9, 0.2]", "[0.7, 0.4]"))
    outcome = cli(
        "fit", start, tmp_path / "r.csv", "--by", "id", "--ignore", "rain", "-o", tmp_path / "out.yaml", "--json"
    )
    assert outcome.json["hidden"] == ["rain"] and outcome.json["records"] == 12_000
    fitted = pearlrules.load(tmp_path / "out.yaml").variables
    assert [*fitted["rain@4"].table()[:, 0], *fitted["umbrella@4"].table()[:, 0]] == pytest.approx(
        [0.9, 0.15, 0.9, 0.2], abs=0.03
    )
    assert len((tmp_path / "out.yaml").read_text().splitlines()) == 4


def test_a_long_history_neither_underflows_nor_forgets(write):
    text = "steps: 1\nvariables: {bent: {prior: 0.5}, heads: {parents: [bent], table: [0.999, 0.001], each_step: yes}}"
    rows = [{"heads": "no"}] * 300 + [{"heads": "yes"}] * 300
    *_, last = pearlrules.Session(pearlrules.load(write(text))).batch(rows, ["bent"])
    assert last.beliefs["bent"]["yes"] == pytest.approx(0.5) and last.log_evidence == pytest.approx(
        300 * math.log(0.000999)
    )


def test_memory_does_not_grow_with_the_rows(write, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "_MAX_STEPS", 100)
    session, peaks = pearlrules.Session(pearlrules.load(write(UMBRELLA))), []
    for count in (100, 400, 2400):
        records = write("umbrella\n" + "yes\nno\n" * (count // 2), "r.csv")
        tracemalloc.start()
        session.batch_csv(records, tmp_path / "out.csv", ["rain"])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_each_answer_is_written_when_its_row_arrives(write):
    command = [sys.executable, "-m", "pearlrules", "batch", write(UMBRELLA), "-", "-t", "rain"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for line, wanted in (("umbrella", "umbrella,P("), ("yes", "yes,0.818"), ("yes", "yes,0.883")):
            print(line, file=process.stdin, flush=True)
            assert process.stdout.readline().startswith(wanted)


def test_the_rules_carry_the_past(write, monkeypatch):
    monkeypatch.setattr(Propagation, "revise", lambda *_: None)
    *_, last = pearlrules.Session(pearlrules.load(write(UMBRELLA))).batch(
        [{"umbrella": "yes"}, {"umbrella": ""}], ["rain"]
    )
    assert last.beliefs["rain"]["yes"] != pytest.approx(0.6273, abs=1e-3)


def test_workers_give_the_same_answers(cli, write, tmp_path):
    cli("sample", write(UMBRELLA), "-n", 7, "-o", tmp_path / "r.csv")
    alone, shared = (
        cli("batch", write(UMBRELLA), tmp_path / "r.csv", "-t", "rain", "--ignore", "rain", *more)
        for more in ([], ["--jobs", 2])
    )
    numbers = [[float(row["P(rain=yes)"]) for row in csv.DictReader(io.StringIO(each.out))] for each in (alone, shared)]
    assert len(numbers[0]) == 35 and numbers[1] == pytest.approx(numbers[0], abs=1e-12)


def test_evaluate_compares_a_forecast_with_the_row_that_it_foretells(write):
    session = pearlrules.Session(pearlrules.load(write(UMBRELLA)))
    rows = [{"rain": "no", "umbrella": "yes"}, {"rain": "yes", "umbrella": "no"}]
    found = session.evaluate(rows, "rain", ahead=1)
    assert found.records == 1 and found.log_loss == pytest.approx(-math.log(0.3 + 0.4 * 9 / 11))
    assert session.evaluate(rows, "rain", hindsight=True).records == 2


def test_a_decision_is_valued_at_each_row(write):
    text = UMBRELLA + "decisions: {cover: {knows: [umbrella]}}\nutilities: {dry: {formula: cover == rain}}"
    rows = [{"umbrella": "yes", "cover": "yes"}, {"umbrella": "no", "cover": "yes"}]
    assert [each.best for each in pearlrules.Session(pearlrules.load(write(text))).batch(rows, ["cover"])] == [
        {"cover": "yes"},
        {"cover": "no"},
    ]


def test_the_options_for_histories_are_refused_without_steps(cli, write):
    assert "has no steps" in cli("batch", "asia", write("xray\nyes\n", "r.csv"), "-t", "lung", "--hindsight").err


def test_a_frames_index_may_tell_histories_apart(write):
    session, frame = (
        pearlrules.Session(pearlrules.load(write(UMBRELLA))),
        pd.DataFrame({"history": [1, 2], "umbrella": ["yes", "yes"]}),
    )
    assert session.batch(frame.set_index("history"), ["rain"])["P(rain=yes)"].tolist() == pytest.approx([9 / 11] * 2)


def test_a_forecast_with_no_other_column_goes_on_its_own_past(write):
    found = pearlrules.Session(pearlrules.load(write(UMBRELLA))).evaluate(
        [{"umbrella": "yes"}] * 2, "umbrella", ahead=1
    )
    assert found.log_loss == pytest.approx(-math.log(0.2 + 0.7 * (0.3 + 0.4 * 9 / 11)))


AGED = """
steps: 4
variables:
  age: {states: [new, used, old], prior: [0.5, 0.3, 0.2]}
  alarm: {parents: [age], table: [0.1, 0.2, 0.6], each_step: yes}
"""


# A finding at a fixed step, even one that says nothing, has the history unrolled.
@pytest.mark.parametrize("flags", [[], ["-e", "alarm@0~1:1"]])
def test_a_timeless_column_may_narrow_but_not_change(cli, write, flags):
    log = write('age,alarm\n"{used,old}",yes\n"{used,old}",\nold,\nnew,\n,no\n', "log.csv")
    rows = list(csv.DictReader(io.StringIO(cli("batch", write(AGED), log, "-t", "age", *flags).out)))
    assert [bool(row["error"]) for row in rows] == [False, False, False, True, False]
    chances = [math.exp(float(row["log_evidence"])) for row in rows if not row["error"]]
    assert chances == pytest.approx([0.18, 0.18, 0.12, 0.048])


@pytest.mark.parametrize("flags", [[], ["-e", "alarm@0~1:1"]])
def test_a_timeless_column_is_not_also_a_finding(cli, write, flags):
    outcome = cli("batch", write(AGED), write("age\nnew\n", "log.csv"), "-t", "alarm", "-e", "age=old", *flags)
    assert outcome.status == 2 and "'age' is both a column and given as age=old" in outcome.err
