import csv
import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import joint, marginal, random_network

import pearlrules
from pearlrules.data import feed
from pearlrules.engine.solve import solve_records
from pearlrules.formats.records.escaping import as_text, lines
from pearlrules.planning.budget import MAX_RECORDS

CLEAN = "id,xray,smoke\né1,yes,no\n2,,yes\n3,no,\n"


@pytest.fixture
def score(cli, write, tmp_path):
    def run(content, *options, kb="asia", target="lung"):
        output = tmp_path / "out.csv"
        outcome = cli("batch", kb, write(content, "in.csv"), "-t", target, *options, "-o", output)
        if not output.exists():
            return outcome, None
        with output.open(encoding="utf-8", newline="") as file:
            return outcome, list(csv.DictReader(file))

    return run


def beliefs(rows, title="P(lung=yes)"):
    return [float(row[title]) if row[title] else None for row in rows]


def single(*findings):
    network = pearlrules.load("asia")
    return pytest.approx(marginal(network, joint(network, findings), "lung")[0])


@given(st.integers(0, 10**6), st.sampled_from(["conditioning", "local", "clustering"]))
def test_each_record_equals_enumeration(monkeypatch, seed, method):
    monkeypatch.setattr(feed, "MAX_RECORDS", 7)
    network, rng = random_network(seed, density=0.6, zeros=0.3), np.random.default_rng(seed)
    records = [
        {
            name: str(rng.choice(network.variables[name].states))
            for name in ("v0", "v1", "v4", "v6")
            if rng.random() < 0.6
        }
        for _ in range(16)
    ]
    session = pearlrules.Session(network, method)
    soft = "v1~" + ":".join(str(2 + state) for state in range(len(network.variables["v1"].states)))
    session.add(soft)
    session.do("v2", "s0")
    for record, scored in zip(records, session.batch(records, ["v3", "v5"]), strict=True):
        table = joint(network, [*map("=".join, record.items()), *[soft] * ("v1" not in record)], ["v2=s0"])
        if not table.any():
            named = [f"{name}={state}" for name, state in record.items() if f"{name}={state}" in scored.error]
            assert not joint(network, named, ["v2=s0"]).any() and scored.beliefs == {}
            assert all(joint(network, {*named} - {each}, ["v2=s0"]).any() for each in named)
            continue
        assert scored.log_evidence == pytest.approx(np.log(table.sum()), abs=1e-11)
        for name in ("v3", "v5"):
            assert [*scored.beliefs[name].values()] == pytest.approx(marginal(network, table, name), rel=1e-10, abs=0)


def test_the_output(score):
    outcome, rows = score(CLEAN, "tub")
    assert outcome.status == 0 and "Using 2 columns: xray and smoke." in outcome.err and not outcome.out
    assert list(rows[0]) == "id xray smoke P(lung=yes) P(lung=no) P(tub=yes) P(tub=no) log_evidence error".split()  # noqa: SIM905
    assert beliefs(rows) == [single("xray=yes", "smoke=no"), single("smoke=yes"), single("xray=no")]
    assert float(rows[1]["log_evidence"]) == pytest.approx(np.log(0.5))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        "asia\nExported today,by the clinic,\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", "\n\n") + "  \n",
        "id, XRay ,SMOKE\né1, Yes,FALSE\n2,NA,TRUE\n3,NO,?",
        'id,"xray",smoke\n"é1","yes",no,,\n2,*,yes\n3,no\n',
        'id, "xray", "smoke"\né1, "yes", "no"\n2, "", "yes"\n3, "no", ""\n',
        "id,xray,smoke\né1,Y,n\n2,#N/A,y\n3,N,\n",
    ],
)
def test_exports_as_they_come(score, content):
    outcome, rows = score(content)
    assert (outcome.status, rows[0]["id"]) == (0, "é1") and beliefs(rows) == beliefs(score(CLEAN)[1])


@pytest.mark.parametrize(
    "content",
    [
        "id,xray,history\n1,yes,none\n2,no,asia;smoke;bronc\n3,yes,none\n",
        "id,xray,dx1,dx2\n1,yes,,\n2,no,tub,bronc\n3,yes,,\n",
    ],
)
def test_a_record_that_names_variables_is_not_taken_for_the_header(score, content):
    outcome, rows = score(content)
    assert outcome.status == 0 and beliefs(rows) == [single("xray=yes"), single("xray=no"), single("xray=yes")]


def test_respelt_values_count_only_where_they_are_unambiguous(score, write):
    kb = write("variables:\n  n: {states: [1, 2, 2.0, NA, a, A], prior: [.1, .2, .3, .15, .05, .2]}")
    _, rows = score("id;n\n1;1.0\n2;1,0\n3;2.0\n4;2.00\n5;na\n6;?\n7; A\n8;1,000\n9;TRUE", kb=kb, target="n")
    chances = [row["log_evidence"] and round(np.exp(float(row["log_evidence"])), 9) for row in rows]
    assert chances == [0.1, 0.1, 0.3, "", 0.15, 1, 0.2, "", ""] and "could be '2' or '2.0'" in rows[3]["error"]


def test_bad_rows_are_marked_and_the_rest_go_on(score):
    outcome, rows = score("tub,either,xray\nyes,no,yes\n,,\nno,,mabye\nno,no,no,spare\n,,yes\n")
    assert outcome.status == 1 and "5 records, of which 3 failed" in outcome.err and "record 3: 'mabye'" in outcome.err
    assert beliefs(rows) == [None, single(), None, None, single("xray=yes")]
    assert rows[0]["error"] == "impossible evidence: tub=yes and either=no cannot occur together"
    assert "kept 1 row of empty cells" in outcome.err
    assert "spare" in rows[3]["error"] and rows[2]["xray"] == "mabye"


def test_doubtful_columns(score):
    outcome, rows = score("x-ray,lung,smoke,error\nyes,yes,no,old\n")
    assert "'x-ray' is not used; did you mean 'xray'" in outcome.err and "target 'lung' is also a column" in outcome.err
    assert (rows[0]["error_input"], rows[0]["error"], beliefs(rows)) == ("old", "", [1])
    assert beliefs(score("lung,smoke\nyes,no\n", "--ignore", "lung")[1]) == [single("smoke=no")]
    assert "'Lung cancer' is not used; did you mean 'lung'" in score("Lung cancer,smoke\nyes,no\n")[0].err


def test_a_misspelt_column_to_ignore_is_an_error(score):
    outcome, rows = score("lung,smoke\nyes,no\n", "--ignore", "lugn")
    assert (outcome.status, rows) == (2, None) and "no column 'lugn' to ignore; did you mean 'lung'" in outcome.err


def test_the_output_is_not_passed_off_as_another_format(cli, write, tmp_path):
    outcome = cli("batch", "asia", write(CLEAN, "in.csv"), "-t", "lung", "-o", tmp_path / "out.ods")
    assert outcome.status == 2 and "should end in .csv, .tsv or .xlsx" in outcome.err
    for name, start in (("out.tsv", "id\txray"), ("out.tsv.csv", "id,xray")):
        cli("batch", "asia", tmp_path / "in.csv", "-t", "lung", "-o", tmp_path / name)
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(start)


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        ("name,smok\na,b\n", 2, "no column names a variable of asia (the column 'smok'"),
        ("", 2, "is empty"),
        ("xray,XRAY\nyes,no\n", 2, "columns 1 and 2 both name 'xray'"),
        ("id,xray\n" + "1,yes\n" * 5000 + '"2,no\n3,no\n', 2, "in.csv:5002: a quote is never closed"),
        ('id,note,smoke\n1,"urgent,yes\n2,ok,no\n3,"x",no\n', 2, "in.csv:2: a quote here is closed only in the middle"),
        ('id,xray\n"' + "x" * 200_000, 4, "in.csv:2: a cell is longer"),
        (b"PK\x03\x04\x00\x00" + bytes(range(256)), 2, "not an .xlsx workbook"),
        (b"\x01\x00\x00" + bytes(range(256)), 2, "binary file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], 2, "cannot read"),
    ],
    ids=range(9),
)
def test_a_failed_run_leaves_nothing(score, tmp_path, content, status, message):
    outcome, rows = score(content)
    assert (outcome.status, rows) == (status, None) and message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_the_input_is_never_overwritten(cli, write, tmp_path, monkeypatch):
    source = write(CLEAN, "in.csv")
    (tmp_path / "link.csv").symlink_to(source)
    assert cli("batch", "asia", source, "-t", "lung", "-o", tmp_path / "link.csv").status == 2
    with source.open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert cli("batch", "asia", "-", "-t", "lung", "-o", source).status == 2
    assert source.read_text() == CLEAN


def test_formulas_stay_text_and_numbers_stay_numbers(score):
    cells = ["=1+1", "@SUM(A1)", " +cmd", "-2+3", "\tx", "-3.5", "+4", "-1e-3", "-5%", "-", "a=b"]
    _, rows = score("=head,xray\n" + "".join(f"{cell},yes\n" for cell in cells))
    assert [row["'=head"] for row in rows] == [f"'{cell}" for cell in cells[:5]] + cells[5:]
    assert rows[0]["log_evidence"].startswith("-2.2")


@given(st.lists(st.text(st.sampled_from('a,;"\r\n\t ')).map("x".__add__), min_size=1), st.sampled_from(",\t"))
def test_cells_are_read_back_as_written(cells, delimiter):
    text = lines([as_text(cells, delimiter)] * 2, delimiter)
    assert list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)) == [[cell, cell] for cell in cells]


cells = st.sampled_from(
    ["yes", "no", "", " No", "é", "=1", "-1", "-1,5", "-a", " @", "a b", "a;b", "x" * 15, "x" * 16, "x" * 99]
)


@given(
    st.lists(st.lists(cells, min_size=2, max_size=4), max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_the_quick_way_of_reading_changes_nothing(score, monkeypatch, rows, delimiter, end):
    text = end.join(delimiter.join(row) for row in [["note", "xray", "smoke"], *rows])
    with monkeypatch.context() as patch:
        patch.setattr(feed, "MAX_RECORDS", 1)
        quick = score(text)
        patch.setattr("pearlrules.formats.records.reading.is_plain", lambda *_: False)
        assert score(text) == quick


def test_a_quoted_cell_may_span_lines_and_chunks(score, monkeypatch):
    monkeypatch.setattr(feed, "MAX_RECORDS", 2)
    _, rows = score('note,xray\na,no\n"b\nc,no\nd",yes\ne,no\n')
    assert [(row["note"], row["xray"]) for row in rows] == [("a", "no"), ("b\nc,no\nd", "yes"), ("e", "no")]


def test_standard_streams(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    outcome = cli("batch", "asia", "-", "-t", "lung", "-o", "-", "-e", "dysp=yes")
    assert beliefs(csv.DictReader(outcome.out.splitlines()))[2] == single("xray=no", "dysp=yes")


def test_records_stream_in_chunks_that_fit_the_budget(monkeypatch):
    taken = []

    def endless():
        while True:
            taken.append(None)
            yield {"xray": "yes"}

    sizes, solve = [], solve_records
    monkeypatch.setattr(
        "pearlrules.inference.records.solve_records", lambda *given: sizes.append(given[-1]) or solve(*given)
    )
    network = pearlrules.load("asia")
    session = pearlrules.Session(network, memory=pearlrules.Session(network).plan().bytes + 100_000)
    assert next(session.batch(endless(), "lung")).beliefs["lung"]["yes"] == single("xray=yes")
    assert 1000 < len(taken) == sum(sizes) <= MAX_RECORDS and 10 < max(sizes) < 400


def test_mappings_take_python_values():
    session = pearlrules.Session(pearlrules.load("asia"))
    with pytest.warns(pearlrules.BatchWarning, match="smoker"):
        scored = list(session.batch([{"XRAY": True, "smoke": None}, {"xray": float("nan"), "smoker": 1}, {}], ["lung"]))
    assert [each.beliefs["lung"]["yes"] for each in scored] == [single("xray=yes"), single(), single()]
    with pytest.raises(pearlrules.InputError, match="no column"):
        list(session.batch([{"colour": "red"}], ["lung"]))


def test_a_data_frame_keeps_its_index_and_columns():
    frame = pd.DataFrame({"x6": [1, np.nan, 7], "x4": pd.array([None, 0, 1], "Int64"), "note": list("abc")}, [5, 5, 2])
    session = pearlrules.Session(pearlrules.load("figure1"))
    scored = session.batch(frame, ["x2"])
    assert scored[list(frame)].equals(frame) and scored["P(x2=1)"].iloc[0] == pytest.approx(0.6421808186)
    assert list(scored["log_evidence"].isna()) == list(scored["error"] != "") == [False, False, True]
    assert session.batch(frame[:0], ["x2"]).shape == (0, 7)
