"""Steps in time, in YAML and as other tools write them."""

from pathlib import Path

import pytest

import pearlrules

STORED = Path(__file__).parent.parent / "stored"
UMBRELLA = """steps: 5
variables:
  rain:
    parents: [previous(rain)]
    table: [0.7, 0.3]
    first: {prior: 0.5}
  umbrella: {parents: [rain], table: [0.9, 0.2]}
"""
TWO = '<state id="yes"/><state id="no"/>'
GENIE = f"""<smile><nodes><cpt id="rain" dynamic="plate">{TWO}<probabilities>.5 .5</probabilities></cpt>
<cpt id="umbrella" dynamic="plate">{TWO}<parents>rain</parents><probabilities>.9 .1 .2 .8</probabilities></cpt></nodes>
<dynamic numslices="5"><cpt id="rain" order="1"><parents>rain</parents><probabilities>.7 .3 .3 .7</probabilities></cpt>
</dynamic></smile>"""
HUGIN = """class c { HR_DBN_Num_Slices = "4"; node rain { states = ("yes" "no"); }
node umbrella { states = ("yes" "no"); }
temporal T_rain : rain { } temporal T_umbrella: umbrella { }
potential (T_rain) { data = (.5 .5); } potential (T_umbrella | T_rain) { data = (.9 .1 .2 .8); }
potential (rain | T_rain) { data = (.7 .3 .3 .7); } potential (umbrella | rain) { data = (.9 .1 .2 .8); } }"""
PAIRS = """network n {}""" + "".join(
    f"variable {name} {{ type discrete [2] {{ yes, no }}; }} probability ({name}{given}) {{ table {table}; }}"
    for name, given, table in [
        ("rain0", "", ".5, .5"),
        ("umbrella0", " | rain0", ".9, .2, .1, .8"),
        ("raint", " | rain0", ".7, .3, .3, .7"),
        ("umbrellat", " | raint", ".9, .2, .1, .8"),
    ]
)


@pytest.mark.parametrize("text", [UMBRELLA, GENIE, HUGIN, PAIRS], ids=["yaml", "genie", "hugin", "pyagrum"])
def test_russell_and_norvigs_umbrella_in_each_format(cli, write, tmp_path, text):
    assert cli("convert", write(text, "kb.txt"), tmp_path / "short.yaml", "--steps", 9).status == 0
    assert "previous(rain)" in (tmp_path / "short.yaml").read_text()
    for kb in (write(text, "kb.txt"), tmp_path / "short.yaml"):
        beliefs = cli("query", kb, "rain", "-e", "umbrella@0..1=yes", "--steps", 3, "--json").json["beliefs"]
        assert {name: round(each["yes"], 3) for name, each in beliefs.items()} == {
            "rain@0": 0.883,
            "rain@1": 0.883,
            "rain@2": 0.653,
        }
        numbers = cli("sensitivity", kb, "rain@last", "--steps", 4, "--json").json["parameters"]
        assert sorted((each["variable"], each["value"]) for each in numbers) == [
            ("rain", 0.3),
            ("rain", 0.7),
            ("rain@0", 0.5),
        ]


def test_only_pairs_need_to_be_told_that_they_have_steps(write):
    assert [pearlrules.load(write(each, "kb.txt")).steps for each in (GENIE, HUGIN, PAIRS)] == [5, 5, None]


def test_genies_anchors_terminals_and_orders(write):
    nodes = f"""<cpt id="start" dynamic="anchor">{TWO}<probabilities>.2 .8</probabilities></cpt>
<cpt id="x" dynamic="plate">{TWO}<parents>start</parents><probabilities>1 0 0 1</probabilities></cpt>
<cpt id="end" dynamic="terminal">{TWO}<parents>x</parents><probabilities>1 0 0 1</probabilities></cpt>"""
    order = (
        '<deterministic id="x" order="2"><parents>x</parents><resultingstates>no yes</resultingstates></deterministic>'
    )
    with pytest.warns(pearlrules.NetworkWarning, match="anchor's first state"):
        network = pearlrules.load(
            write(f'<smile><nodes>{nodes}</nodes><dynamic numslices="3">{order}</dynamic></smile>')
        )
    beliefs = pearlrules.Session(network).beliefs("x", "end")
    assert [each["yes"] for each in beliefs.values()] == pytest.approx([0.2, 1, 0.8, 0.8])


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("    first: {prior: 0.5}\n", "", 3, "as in `first: {prior: no}`"),
        ("[previous(rain)]", "[previous(rian)]", 4, "did you mean 'rain'"),
        ("steps: 5\n", "", 0, "add `steps: 12`"),
        ("[rain]", "[rain@7]", 7, "the steps run from 0 to 4"),
        ("{prior: 0.5}", "{parents: [previous(rain)], table: [1, 0]}", 6, "leave it out of that `first`"),
        ("[0.9, 0.2]}", "[0.9, 0.2], each_step: no}", 7, "so it has them too"),
        (
            "[0.9, 0.2]}",
            "[0.9, 0.2]}\n  a: {prior: 1}\n  b: {formula: previous(a), first: {prior: 1}}",
            9,
            "is timeless",
        ),
    ],
)
def test_a_fault_is_reported_once_with_what_to_write(write, old, new, line, message):
    (fault,) = pearlrules.check(write(UMBRELLA.replace(old, new))).faults
    assert fault.line == line and message in fault.message


def test_time_reads_as_one_table(cli, write):
    lines = cli("query", write(UMBRELLA), "rain", "-e", "rain@1=yes").out.splitlines()
    assert [line.split()[:2] for line in lines[:4]] == [["rain"], ["step", "yes"], ["0", "0.7000"], ["1", "1.0000"]]
    assert "<polyline" in pearlrules.Session(pearlrules.load(write(UMBRELLA))).query("rain")._repr_html_()
    assert "name one, as in umbrella@0 or umbrella@last" in cli("why", write(UMBRELLA), "umbrella").err


def test_why_names_the_steps_that_mattered(cli, write):
    arguments = "why", write(UMBRELLA), "rain@9", "--steps", 10, "-e", "umbrella@0=yes", "-e", "umbrella@8..9=yes"
    shares = [each["contribution"] for each in cli(*arguments, "--json").json["findings"]]
    assert f"came at step 9 ({shares[0]:+.4f}) and step 8 ({shares[1]:+.4f}). The rest" in cli(*arguments).prose


def test_a_decision_and_a_utility_for_each_step(write):
    text = UMBRELLA + "decisions: {cover: {knows: [umbrella]}}\nutilities: {dry: {formula: cover == rain}}"
    advice = pearlrules.Session(pearlrules.load(write(text), steps=2)).decide()
    assert list(advice.policies) == ["cover@0", "cover@1"]
    assert advice.utilities["dry@0"] == pytest.approx(0.5 * 0.9 + 0.5 * 0.8)


def test_the_picture_draws_each_variable_once_and_a_box_for_each_group(write):
    picture = pearlrules.Session(pearlrules.load(write(UMBRELLA), steps=200))._repr_svg_()
    assert picture.count('class="steps"') == picture.count('class="node') == 2
    assert pearlrules.Session(pearlrules.load("cluster"))._repr_svg_().count('class="group"') == 3 + 9


def test_the_stored_format_3_opens_whole():
    audit = pearlrules.check(STORED / "format3.yaml")
    assert audit.passed and not audit.faults and audit.scenarios[0].expectations == 2

    learned = pearlrules.load(STORED / "format3-learned.yaml")
    assert not learned.causal and [each.seen for each in learned.variables.values()] == [(41,), (11, 31)]
