"""Following histories, in the cases that the mixed generator does not reach."""

import csv
import io
import math
import re
import subprocess
import sys
import tracemalloc

import openpyxl
import pandas as pd
import pytest

import pearlrules
from pearlrules.data import feed
from pearlrules.engine.rules import Propagation
from pearlrules.inference import stepping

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


@pytest.mark.parametrize("most", [100, 0], ids=["step by step", "unrolled"])
def test_a_timeless_column_may_narrow_but_not_change(cli, write, monkeypatch, most):
    monkeypatch.setattr(stepping, "MAX_HANDED_ON", most)
    log = write('age,alarm\n"{used,old}",yes\n"{used,old}",\nold,\nnew,\n,no\n', "log.csv")
    rows = list(csv.DictReader(io.StringIO(cli("batch", write(AGED), log, "-t", "age").out)))
    assert [bool(row["error"]) for row in rows] == [False, False, False, True, False]
    chances = [math.exp(float(row["log_evidence"])) for row in rows if not row["error"]]
    assert chances == pytest.approx([0.18, 0.18, 0.12, 0.048])


def test_a_timeless_column_is_not_also_a_finding(cli, write):
    outcome = cli("batch", write(AGED), write("age\nnew\n", "log.csv"), "-t", "alarm", "-e", "age=old")
    assert outcome.status == 2 and "'age' is both a column and given as age=old" in outcome.err


COIN = """steps: 1
variables:
  bent: {parents: [previous(bent)], table: [1, 0], first: {prior: 0.5}}
  heads: {parents: [bent], table: [0.999, 0.001]}
"""
TURNING = [{"heads": "no"}] * 400 + [{"heads": "yes"}] * 401


@pytest.mark.parametrize("rows", [TURNING, iter(TURNING)], ids=["in blocks", "row by row"])
def test_a_belief_below_the_smallest_float_comes_back(write, rows):
    answers = list(pearlrules.Session(pearlrules.load(write(COIN))).batch(rows, ["bent"]))
    assert [answers[at].beliefs["bent"]["yes"] for at in (399, 799, 800)] == pytest.approx([0, 0.5, 0.999])


def test_it_comes_back_in_hindsight_and_in_fit_and_evaluate(write):
    network, log = pearlrules.load(write(COIN)), 400 * math.log(0.000999) + math.log(0.5)
    answers = list(pearlrules.Session(network).batch(TURNING, ["bent"], hindsight=True))
    assert [each.beliefs["bent"]["yes"] for each in answers] == pytest.approx([0.999] * 801)
    found = pearlrules.fit(network, TURNING, rounds=1, weight=0)
    assert found.history[0] == pytest.approx(log) and found.failed == 0
    assert found.network.variable("bent@0").table()[0] == pytest.approx(0.999)
    labelled = [*TURNING[:-1], TURNING[-1] | {"bent": "yes"}]
    assert pearlrules.Session(network).evaluate(labelled, "bent").log_loss == pytest.approx(-math.log(0.999))


def test_a_decision_weighs_what_was_below_the_smallest_float(write):
    text = """steps: 1
variables:
  coin: {states: [fair, bent, worn], prior: [0.5, 0.25, 0.25]}
  heads: {parents: [coin], table: [0.999, 0.001, 0.001], each_step: yes}
  mark: {parents: [coin], table: [0, 0.6, 0.2], each_step: yes}
decisions: {bet: {}}
utilities: {won: {formula: bet and coin == bent}}
"""
    rows = [{"heads": "yes"}] * 200 + [{"mark": "yes"}]
    *_, last = pearlrules.Session(pearlrules.load(write(text))).batch(rows, ["bet"])
    assert last.options["bet"] == pytest.approx({"yes": 0.75, "no": 0})


@pytest.mark.parametrize(
    "text", ["umbrella\nyes\n\nyes\n", "day,umbrella\n1,yes\n,\n3,yes\n", 'umbrella;note\nyes;a\n"";""\nyes;\n']
)
def test_a_row_of_empty_cells_is_a_step(cli, write, tmp_path, text):
    kb, log, rain = write(UMBRELLA), write(text, "log.csv"), 0.5 + 0.16 * (9 / 11 - 0.5)
    wanted = math.log(0.55 * (0.2 + 0.7 * rain))
    assert float(cli("batch", kb, log, "-t", "rain").out.split(",")[-2]) == pytest.approx(wanted)
    assert pearlrules.fit(kb, log, rounds=1, weight=0).history[0] == pytest.approx(wanted)
    found = pearlrules.Session(pearlrules.load(kb)).evaluate(log, "umbrella", ahead=2)
    assert found.log_loss == pytest.approx(-math.log(0.2 + 0.7 * rain))


def test_an_empty_row_of_a_sheet_or_of_python_is_a_step(write, tmp_path):
    network, rain = pearlrules.load(write(UMBRELLA)), 0.5 + 0.16 * (9 / 11 - 0.5)
    book = openpyxl.Workbook()
    for row in (["day", "umbrella"], [1, "yes"], [None, None], [3, "yes"]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    seen = {"umbrella": "yes"}
    for records in (tmp_path / "log.xlsx", [seen, {}, seen], pd.DataFrame({"umbrella": ["yes", None, "yes"]})):
        found = pearlrules.fit(network, records, rounds=1, weight=0)
        assert found.history[0] == pytest.approx(math.log(0.55 * (0.2 + 0.7 * rain)))
    first, second = pearlrules.Session(network).batch(iter([{}, seen]), ["rain"])
    assert [each.beliefs["rain"]["yes"] for each in (first, second)] == pytest.approx([0.5, 9 / 11])


def test_the_headings_say_how_far_ahead(cli, write):
    out = cli("batch", write(AGED), write("alarm\nyes\n", "log.csv"), "-t", "alarm", "age", "--ahead", 3).out
    assert out.startswith("alarm,P(alarm@+3=yes),P(alarm@+3=no),P(age=new),")


REPAIRS = """steps: 2
variables:
  broken: {parents: [previous(broken), previous(fix)], table: [0.05, 1, 0.05, 0.2], first: {prior: 0.2}}
  alarm: {parents: [broken], table: [0.9, 0.1]}
decisions:
  fix: {knows: [alarm], each_step: yes}
utilities:
  cost: {parents: [broken, fix], table: [-13, -10, -3, 0]}
"""
FIXED = UMBRELLA + "  mud: {parents: [rain@0, rain], table: [0.9, 0.5, 0.4, 0.1], first: {prior: 0.5}}\n"
LAST = UMBRELLA + "  wet: {parents: [rain@last], table: [0.9, 0.1]}\n"


@pytest.mark.filterwarnings("ignore:A history is longer")
@pytest.mark.parametrize(
    ("text", "row", "target"),
    [
        (REPAIRS, {"alarm": "yes", "fix": "no"}, "broken"),
        (REPAIRS, {"alarm": "yes", "fix": "no"}, "fix"),
        (REPAIRS, {"alarm": "yes"}, "fix"),
        (FIXED, {"mud": "yes"}, "rain"),
        (LAST, {"umbrella": "yes"}, "wet"),
    ],
)
def test_firings_grow_no_faster_than_the_rows(write, monkeypatch, text, row, target):
    session, counts, revise = pearlrules.Session(pearlrules.load(write(text))), [], Propagation.revise

    def counting(*given):
        counts[-1] += 1
        revise(*given)

    monkeypatch.setattr(Propagation, "revise", counting)
    for length in (20, 80):
        counts.append(0)
        assert not any(each.error for each in session.batch([row] * length, [target]))
    assert 0 < counts[1] < 5 * counts[0]


def test_a_long_history_takes_far_fewer_firings_than_it_has_rows(write, monkeypatch):
    fired, revise = [], Propagation.revise
    monkeypatch.setattr(Propagation, "revise", lambda *given: fired.append(revise(*given)))
    list(pearlrules.Session(pearlrules.load(write(UMBRELLA))).batch([{"umbrella": "yes"}] * 5000, ["rain"]))
    assert 0 < len(fired) < 500


@pytest.mark.parametrize(("cells", "is_said"), [("yes,yes", False), ("yes,", True)])
def test_choosing_past_the_last_step_is_said_to_be_short_sighted(cli, write, cells, is_said):
    outcome = cli("batch", write(REPAIRS), write("alarm,fix\n" + f"{cells}\n" * 3, "log.csv"), "-t", "broken")
    assert outcome.status == 0 and ("no regard to later steps" in " ".join(outcome.err.split())) == is_said


def test_a_decision_is_not_made_by_both_a_column_and_a_finding(cli, write):
    outcome = cli("batch", write(REPAIRS), write("alarm,fix\nyes,no\n", "log.csv"), "-t", "broken", "--do", "fix@1=no")
    assert outcome.status == 2 and "'fix' is both a column and set by do(fix@1=no)" in outcome.err


WIDE = """steps: 2
variables:
  part: {copies: 19, variables: {worn: {parents: [previous(worn)], table: [0.9, 0.1], first: {prior: 0.1}}}}
  noisy: {noisy_or: {causes: {part.1.worn: 0.5}}}
"""


@pytest.mark.parametrize("command", ["batch", "fit", "evaluate"])
def test_the_cost_of_too_much_to_hand_on_is_said_first(cli, write, tmp_path, command):
    header = ",".join(f"part.{number}.worn" for number in range(1, 20))
    log = write(f"{header},noisy\n" + ("no," * 19 + "no\n") * 2, "log.csv")
    more = ["-o", tmp_path / "out.yaml"] if command == "fit" else ["-t", "noisy"]
    outcome = cli(command, write(WIDE), log, *more)
    said = " ".join(outcome.err.split())
    assert outcome.status == 0 and "19 variables, in 524,288 combinations" in said
    few, many = (int(each.replace(",", "")) for each in re.findall(r"steps takes about ([\d,]+) multiplications", said))
    assert 3 * few < many < 6 * few


def test_a_step_before_the_last_is_handed_on_though_nothing_else_is(write):
    text = """steps: 3
variables:
  a: {each_step: yes, prior: 0.6}
  w: {parents: [a@last, previous(a@last)], table: [0.9, 0.5, 0.4, 0.1]}
"""
    answers = list(pearlrules.Session(pearlrules.load(write(text))).batch([{"w": "yes"}] + [{}] * 6, ["a"]))[1:]
    with_, without = 0.6 * (0.6 * 0.9 + 0.4 * 0.5), 0.4 * (0.6 * 0.4 + 0.4 * 0.1)
    assert [each.beliefs["a"]["yes"] for each in answers] == pytest.approx([with_ / (with_ + without)] * 6)
    assert [each.log_evidence for each in answers] == pytest.approx([math.log(with_ + without)] * 6)


@pytest.mark.parametrize("timing", [{}, {"hindsight": True}, {"ahead": 1}])
def test_variables_of_one_state_change_nothing(write, timing):
    text = """steps: 3
variables:
  mode: {states: [only], prior: [1]}
  gear: {states: [only], parents: [previous(gear), previous(rain)], table: [[1], [1]], first: {prior: [1]}}
  rain: {parents: [previous(rain), mode, previous(gear)], table: [0.7, 0.3], first: {prior: 0.5}}
  umbrella: {parents: [rain, gear], table: [0.9, 0.2]}
"""
    networks, rows = [pearlrules.load(write(each)) for each in (text, UMBRELLA)], [{"umbrella": "yes"}] * 300
    filled = [row | {"mode": "only", "gear": "only"} for row in rows]
    one, other = (list(pearlrules.Session(n).batch(r, ["rain"], **timing)) for n, r in zip(networks, (filled, rows)))
    for each, plain in zip(one, other, strict=True):
        assert each.beliefs["rain"] == pytest.approx(plain.beliefs["rain"])
        assert each.log_evidence == pytest.approx(plain.log_evidence)
    assert pearlrules.fit(networks[0], filled, rounds=1, weight=0).history[0] == pytest.approx(other[-1].log_evidence)


@pytest.mark.filterwarnings("ignore::pearlrules.NetworkWarning")
@pytest.mark.parametrize("most", [100, 0], ids=["step by step", "unrolled"])
def test_a_later_decision_in_the_row_answers_to_each_option(write, monkeypatch, most):
    monkeypatch.setattr(stepping, "MAX_HANDED_ON", most)
    text = UMBRELLA.replace("steps: 5", "steps: 1") + "decisions: {d: {each_step: yes}, e: {each_step: yes}}\n"
    session = pearlrules.Session(
        pearlrules.load(write(text + "utilities: {u: {parents: [d, e], table: [10, 0, 0, 9]}}"))
    )
    answers = session.batch([{"d": "no", "e": ""}, {}, {"e": "no"}], ["d"])
    assert [each.options["d"] for each in answers] == [
        pytest.approx({"yes": yes, "no": no}) for yes, no in ((10, 9), (19, 18), (19, 28))
    ]


PLANNED = """steps: 3
variables:
  x: {parents: [previous(x), plan], table: [0.9, 0.6, 0.3, 0.1], first: {parents: [plan], table: [0.8, 0.2]}}
  o: {parents: [x], table: [0.8, 0.1]}
decisions: {plan: {}}
utilities: {u: {parents: [x], table: [5, 0]}}
"""


@pytest.mark.parametrize(("first", "seen"), [("typo,no", []), (",", []), ("yes,", ["-e", "o@0=yes"])])
def test_a_timeless_decision_waits_for_its_column(cli, write, monkeypatch, first, seen):
    monkeypatch.setattr(feed, "_MAX_STEPS", 2)
    kb, log = write(PLANNED), write(f"o,plan\n{first}\nno,no\nyes,\n", "log.csv")
    rows = list(csv.DictReader(io.StringIO(cli("batch", kb, log, "-t", "x").out)))
    assert [bool(row["error"]) for row in rows] == [True, False, False]
    typed = cli("query", kb, "x@2", "--do", "plan=no", *seen, "-e", "o@1=no", "-e", "o@2=yes", "--json").json
    assert float(rows[2]["P(x=yes)"]) == pytest.approx(typed["beliefs"]["x@2"]["yes"])
    assert float(rows[2]["log_evidence"]) == pytest.approx(typed["log_evidence"])
    recorded = cli("query", kb, "x@2", "--record", f"{log}:3", "--json").json
    assert recorded["beliefs"]["x@2"] == pytest.approx(typed["beliefs"]["x@2"])


def test_a_record_far_past_the_last_step_has_the_decisions_that_batch_made(cli, write):
    kb, log = write(REPAIRS), write("alarm\n" + "yes\nyes\nno\n" * 10, "log.csv")
    *_, last = csv.DictReader(io.StringIO(cli("batch", kb, log, "-t", "fix").out))
    found = cli("decide", kb, "--record", f"{log}:30", "--json").json
    assert found["expected_utility"] == pytest.approx(max(float(last[f"EU(fix={each})"]) for each in ("yes", "no")))


def test_evaluate_offers_the_step_of_its_worst_miss(cli, write):
    log = write("history,alarm,fix,broken\n1,no,no,no\n2,no,no,yes\n", "log.csv")
    assert "broken@0" in cli("evaluate", write(REPAIRS), log, "-t", "broken").out
