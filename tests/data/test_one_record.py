"""`--record` on a history answers as `batch` does for that row."""

import csv
import io

import pytest

MACHINE = """
steps: 4
variables:
  broken: {parents: [previous(broken)], table: [1, 0.1], first: {prior: 0.1}, observable: no}
  alarm: {parents: [broken], table: [0.9, 0.1]}
  noise: {parents: [broken], table: [0.8, 0.2]}
"""
REPAIRS = """
steps: 4
variables:
  broken: {parents: [previous(broken), previous(fix)], table: [0.05, 1, 0.05, 0.2], first: {prior: 0.2}}
  alarm: {parents: [broken], table: [0.9, 0.1]}
decisions:
  fix: {options: [yes, no], knows: [alarm], each_step: yes}
utilities:
  cost: {parents: [broken, fix], table: [-13, -10, -3, 0]}
"""


def test_a_decision_still_looks_ahead_to_the_later_steps(cli, write):
    kb, log = write(REPAIRS), write("alarm\nyes\n", "log.csv")
    from_row, typed = (
        cli("decide", kb, *words, "--json").json for words in (["--record", f"{log}:1"], ["-e", "alarm@0=yes"])
    )
    (row,) = csv.DictReader(io.StringIO(cli("batch", kb, log, "-t", "fix").out))
    assert from_row["options"] == typed["options"] and row["best(fix)"] == "yes"
    assert from_row["expected_utility"] == pytest.approx(float(row["EU(fix=yes)"]))


@pytest.mark.parametrize("mark", ["", "fault: yes, "])
@pytest.mark.parametrize("flags", [[], ["--steps", 6]])
def test_a_diagnosis_is_of_the_rows_step_though_it_is_blank(cli, write, mark, flags):
    kb, log = write(MACHINE.replace("broken: {", f"broken: {{{mark}")), write("alarm,noise\nno,\n,\n,\n", "log.csv")
    (fault,) = cli("diagnose", kb, "--record", f"{log}:3", *flags, "--json").json["faults"]
    assert (fault["variable"], fault["probability"]) == ("broken@2", pytest.approx(1 - 81 / 82 * 0.9**2))


def test_a_guessed_fault_is_taken_at_the_latest_step(cli, write):
    (fault,) = cli("diagnose", write(MACHINE), "-e", "alarm@2=yes", "--json").json["faults"]
    prior = 1 - 0.9**3
    assert fault["variable"] == "broken@2"
    assert fault["probability"] == pytest.approx(0.9 * prior / (0.9 * prior + 0.1 * (1 - prior)))


@pytest.mark.parametrize(("cell", "chance"), [("50", 0.5), (">=60", 0.9), ("<60", (0.05 + 0.15) / 0.8)])
def test_a_cells_number_follows_an_edge_that_is_moved(cli, write, tmp_path, monkeypatch, cell, chance):
    def shell(edges, script, *flags):
        x = f"x: {{states: [low, mid, high], edges: {edges}, prior: [0.5, 0.3, 0.2]}}"
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(script.encode())))
        return cli("shell", write(f"variables: {{{x}, y: {{parents: [x], table: [0.1, 0.5, 0.9]}}}}"), *flags)

    log, saved = write(f"x\n{cell}\n", "log.csv"), tmp_path / "saved.txt"
    assert shell([0, 60, 90, 100], f"save {saved}", "--record", f"{log}:1").status == 0
    assert f"{chance:.4f}" in shell([0, 40, 60, 100], f"source {saved}\nbeliefs y").out
