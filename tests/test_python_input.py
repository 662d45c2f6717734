"""What programs pass in: pandas' objects go by their labels, and numpy's numbers are numbers."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import pearlrules

COLOURS = ["red", "green", "blue"]
WANTED = {"red": 0.5, "green": 0.3, "blue": 0.2}
SHUFFLED = pd.Series(WANTED).iloc[[2, 0, 1]]
WAYS = ["likelihood", "set_belief", "do"]


def session_on(states, **fields):
    variable = {"states": list(states), "prior": [1 / len(states)] * len(states), **fields}
    return pearlrules.Session(pearlrules.from_data({"variables": {"x": variable}}))


def asia(**settings):
    return pearlrules.Session(pearlrules.load("asia"), **settings)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("states", "fields", "series", "belief"),
    [
        (COLOURS, {}, SHUFFLED, [0.5, 0.3, 0.2]),
        (COLOURS, {}, pd.Series([0.2, 0.5, 0.3]), [0.2, 0.5, 0.3]),
        (COLOURS, {}, pd.Series([0.2, 0.5, 0.3], [0, 1, 2]), [0.2, 0.5, 0.3]),
        (["yes", "no"], {}, pd.Series([0.8, 0.2]), [0.8, 0.2]),
        (["yes", "no"], {}, pd.Series([False, False, False, True]).value_counts(normalize=True), [0.25, 0.75]),
        ("123", {"edges": [0, 5, 10, 20]}, pd.Series([0.2, 0.5, 0.3], [3.0, 1.0, 2.0]), [0.5, 0.3, 0.2]),
        ("ab", {"edges": [0, 5, 10]}, pd.cut([1, 6, 7, 8], [0, 5, 10]).value_counts().iloc[::-1] / 4, [0.25, 0.75]),
    ],
)
def test_a_series_goes_by_its_labels_if_it_has_any(way, states, fields, series, belief):
    getattr(session := session_on(states, **fields), way)("x", series)
    assert list(session.belief("x").values()) == pytest.approx(belief)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("states", "given", "message"),
    [
        (COLOURS, pd.Series([0.2, 0.5, 0.3], ["red", "green", "pink"]), "'pink' is not a state.*to go by position"),
        (COLOURS, pd.Series([0.2, 0.5, 0.3], ["red", "green", "red"]), "gives 'red' twice"),
        (COLOURS, pd.Series({"red": 0.5, "blue": 0.5}), "has none for 'green'"),
        (["yes", "no"], {"yes": 0.1, "no": 0.8, True: 0.2}, "gives 'yes' twice"),
        (["yes", "no"], pd.Series([0.8, 0.2], [0, 1]), "could be places, or states"),
        (["1", "0"], pd.Series([0.8, 0.2]), "could be places, or states"),
        (["yes", "no"], pd.DataFrame([[0.8, 0.2]]), "a list of numbers"),
    ],
)
def test_labels_that_leave_a_doubt_are_refused(way, states, given, message):
    with pytest.raises(pearlrules.InputError, match=message):
        getattr(session_on(states), way)("x", given)


TABLE = np.random.default_rng(0).dirichlet([1, 1, 1], (2, 3))
LONG = pd.Series(TABLE.ravel(), pd.MultiIndex.from_product([["yes", "no"], [*"pqr"], COLOURS], names=[*"abx"]))
WIDE = LONG.unstack("x")


def network_with(table, **more):
    parents = {"a": {"prior": 0.5}, "b": {"states": [*"pqr"], "prior": "p"}}
    x = {"states": COLOURS, "parents": ["a", "b"], "table": table}
    return pearlrules.from_data({"variables": {**parents, "x": x}, **more})


@pytest.mark.parametrize(
    "table",
    [
        [WIDE.loc[a, b] for a in ("yes", "no") for b in "pqr"],
        [[WIDE.loc[a, b] for b in "pqr"] for a in ("yes", "no")],
        [{"when": {"a": a, "b": b}, "then": row} for (a, b), row in WIDE.iterrows()],
        WIDE,
        WIDE.T,
        WIDE.rename_axis(index=[None, None], columns=None),
        LONG.swaplevel().sample(frac=1, random_state=0),
        pd.DataFrame(TABLE.reshape(6, 3)),
        pd.DataFrame(TABLE.reshape(6, 3), columns=COLOURS)[sorted(COLOURS)],
    ],
)
def test_a_table_goes_by_its_labels(table):
    assert network_with(table).variables["x"].table() == pytest.approx(TABLE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WIDE.iloc[1:], "has 0 numbers for a=no, b=p, x=red"),
        (WIDE.iloc[[0, *range(6)]], "has 2 numbers for a=no, b=p, x=red"),
        (WIDE.rename_axis(index=["one", "other"]), "name them 'a', 'b' and 'x'"),
        (WIDE.rename(columns={"red": "pink"}), "'pink' is not a state"),
        ([WIDE.loc["yes"], WIDE.loc["no"]], "a DataFrame inside a list"),
        (SHUFFLED, "has 1 level of labels"),
    ],
)
def test_a_table_whose_labels_do_not_fit_is_refused(table, message):
    with pytest.raises(pearlrules.InvalidNetwork, match=message):
        network_with(table)


def test_priors_utilities_and_constants_go_by_their_labels():
    worth = pd.DataFrame([[6, 5, 4], [3, 2, 1]], ["no", "yes"], [*"rqp"])
    for table in (worth, worth.stack(), [worth.loc["yes"], worth.loc["no"]]):
        network = network_with(TABLE, utilities={"u": {"parents": ["a", "b"], "table": table}})
        assert network.utilities["u"].table().tolist() == [[1, 2, 3], [4, 5, 6]]
    x = {"states": pd.Index(COLOURS), "prior": SHUFFLED}
    y, z = {"parents": ["x"], "table": SHUFFLED}, {"prior": "k"}
    found = pearlrules.from_data({"constants": pd.Series({"k": 0.1}), "variables": {"x": x, "y": y, "z": z}}).variables
    assert found["x"].table().tolist() == found["y"].table()[:, 0].tolist() == [0.5, 0.3, 0.2]
    assert found["z"].table()[0] == 0.1
    assert session_on(["yes", "no"], prior=pd.Series([0.8, 0.2])).belief("x")["yes"] == pytest.approx(0.8)
    with pytest.raises(pearlrules.InvalidNetwork, match="could be places, or states"):
        session_on(["1", "0"], prior=pd.Series([0.8, 0.2]))


def test_a_series_serves_wherever_a_mapping_does():
    assert pearlrules.load("cooling", constants=pd.Series({"hours": 100})).constants["hours"] == 100
    session, frame = asia(), pd.DataFrame({"xray": ["yes", "no"], "smoke": ["no", None]})
    assert (
        session.query("lung", had=pd.Series({"smoke": "no"})).beliefs
        == session.query("lung", had={"smoke": "no"}).beliefs
    )
    rows = (row for _, row in frame.iterrows())
    assert list(session.batch(rows, ["lung"])) == list(session.batch(frame.to_dict("records"), ["lung"]))


def refilled(records):
    one = {}
    for record in records:
        one.clear()
        one.update(record)
        yield one


def test_a_generator_may_fill_one_mapping_again_and_again():
    session = asia()
    records = list(session.sample(60))
    one, other = (list(session.batch(each, ["lung"], ignore=["lung"])) for each in (refilled(records), records))
    assert one == other
    assert session.evaluate(refilled(records), "dysp").log_loss == session.evaluate(records, "dysp").log_loss
    one, other = (pearlrules.fit(session.network, each).network for each in (refilled(records), records))
    assert one.variables["smoke"].table().tolist() == other.variables["smoke"].table().tolist()


def test_records_that_have_a_length_may_still_come_only_once():
    class Counted:
        rows = iter([{"vibration": 1}, {"vibration": 9}])

        def __iter__(self):
            return self.rows

        def __len__(self):
            return 2

    assert len(list(pearlrules.Session(pearlrules.load("bearing")).batch(Counted(), ["wear"]))) == 2


@pytest.mark.parametrize("three", [3.0, np.float32(3), np.array(3.0), "3.0", "3 mm", "3 mm (1)"])
@pytest.mark.parametrize("way", ["observe", "do"])
def test_a_reading_is_not_taken_for_a_name(tmp_path, three, way):
    getattr(session := session_on("123", edges=[0, 5, 10, 20], unit="mm"), way)("x", three)
    assert session.belief("x")["1"] == 1 and "x=3 mm (1)" in str(session.findings()["x"])
    session.save_trace(tmp_path / "proof.jsonl")
    assert pearlrules.verify(session.network, tmp_path / "proof.jsonl").valid


@pytest.mark.parametrize(
    ("findings", "belief"),
    [
        (["x=3"], [0, 0, 1]),
        (["x=3 (1)"], [1, 0, 0]),
        (["x!=3.0"], [0, 0.5, 0.5]),
        (["x=3.0|3"], [0.5, 0, 0.5]),
        (["x>=5", "x!=7"], [0, 0, 1]),
        (["x=6 to 7"], [0, 1, 0]),
    ],
)
def test_names_and_numbers_stay_apart_in_any_finding_and_its_trace_verifies(tmp_path, findings, belief):
    (session := session_on("123", edges=[0, 5, 10, 20])).add(*findings)
    assert list(session.belief("x").values()) == pytest.approx(belief)
    session.save_trace(tmp_path / "proof.jsonl")
    assert pearlrules.verify(session.network, tmp_path / "proof.jsonl").findings == (str(session.findings()["x"]),)


def test_a_reading_outside_the_ranges_is_no_name_either():
    with pytest.raises(pearlrules.InputError, match="3 is outside the range"):
        session_on("123", edges=[10, 20, 30, 40]).observe("x", 3.0)


def as_json(result):
    """Only arrays need help."""
    fields = dataclasses.asdict(result) if dataclasses.is_dataclass(result) else result
    return json.dumps(fields, default=np.ndarray.tolist)


RECORDS = list(asia().sample(40))
CALLS = [
    lambda n, x: list(asia(seed=n(3), jobs=n(1), memory=n(10**9)).sample(n(4))),
    lambda n, x: asia(method="loopy", rounds=n(50), damping=x(0.1)).query("lung"),
    lambda n, x: asia(schedule="random", seed=n(3)).query("lung"),
    lambda n, x: asia().diagnose("lung", "tub", top=n(1)),
    lambda n, x: asia().mpe(top=n(2)),
    lambda n, x: asia().how("lung", depth=n(2), cases=n(1)),
    lambda n, x: asia().trace_for("lung", top=n(2)),
    lambda n, x: asia().sensitivity("lung", to=x(0.1), top=n(2)),
    lambda n, x: asia().evaluate(RECORDS, "dysp", folds=n(2), missing=n(9)),
    lambda n, x: pearlrules.Session(pearlrules.load("cooling")).importance("siren", top=n(1)),
    lambda n, x: (
        pearlrules.fit("asia", RECORDS, weight=x(0.1), rounds=n(2), seed=n(1)).network.variables["smoke"].table()
    ),
    lambda n, x: list(pearlrules.learn(RECORDS, seed=n(1)).network.variables),
    lambda n, x: pearlrules.load("bearing", steps=n(3)).steps,
    lambda n, x: next(pearlrules.Session(pearlrules.load("bearing")).batch([{"vibration": 1}], ["wear"], ahead=n(2))),
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("whole", [np.int64, np.float64])
def test_numpys_numbers_give_what_pythons_do(call, whole):
    assert as_json(call(whole, np.float32)) == as_json(call(int, float))


def test_a_reading_in_a_record_is_not_taken_for_a_name():
    x = {"states": [*"123"], "edges": [0, 5, 10, 20], "prior": [0.2, 0.3, 0.5]}
    y = {"parents": ["x"], "table": [0.1, 0.5, 0.9]}
    session = pearlrules.Session(pearlrules.from_data({"variables": {"x": x, "y": y}}))
    with pytest.warns(pearlrules.BatchWarning, match="3.0 was taken as a reading"):
        scored = list(session.batch([{"x": 3.0}, {"x": "3.0"}, {"x": 3}], ["y"]))
    assert [each.beliefs["y"]["yes"] for each in scored] == pytest.approx([0.1, 0.1, 0.9])


@pytest.mark.parametrize(("states", "labels"), [(["1", "2"], [2.0, 1.0]), (["yes", "no"], [False, True])])
def test_a_priors_labels_may_be_floats_or_truth_values(states, labels):
    network = pearlrules.from_data({"variables": {"x": {"states": states, "prior": pd.Series([0.8, 0.2], labels)}}})
    assert network.variables["x"].table().tolist() == [0.2, 0.8]
