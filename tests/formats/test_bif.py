import gzip

import pytest

import pearlrules

HEAD = """network demo { }
variable a { type discrete [ 2 ] { <5, 5+/x] }; }
variable b { type discrete [ 3 ] { l, m, h }; }
variable c { type discrete [ 2 ] { y, n }; }
probability ( a ) { table 0.25, 0.75; }
probability ( b ) { default 0.2 0.3 0.5; }
"""
YES = [[0.1, 0.2, 0.3], [0.4, 0.5, 0.5]]
ROWS = "(<5, m) 0.2, 0.8; (5+/x], l) 0.4, 0.6; (<5, l) 0.1, 0.9; (<5, h) 0.3, 0.7;"


@pytest.mark.parametrize(
    "block",
    [
        f"probability ( c | a, b ) {{ {ROWS} (5+/x], h) .5 .5; (5+/x], m) 5e-1, 0.5; }}",
        f"probability ( c | a, b ) {{ default 0.5 0.5; {ROWS} }}",
        'probability ( "c" "a" "b" ) { // a "brace }\n table .1 .2 .3 /* ; */ .4 .5 .5 .9 .8 .7 .6 .5 .5 ; }',
        'probability (c|a,b) { property "x; }" ;\n property note = (1, 2)\n'
        " table .1 .2 .3 .4 .5 .5 .9 .8 .7 .6 .5 .5; }",
        f"probability (c|a,b) {{ default .5 .5; property source http://example.org/x; {ROWS}\n}}",
    ],
)
def test_dialects_agree(write, block):
    network = pearlrules.load(write(HEAD + block, "kb.txt"))
    assert network.variables["a"].states == ("<5", "5+/x]")
    assert network.variables["c"].table()[..., 0].tolist() == YES


def test_gzip_is_told_by_content(write):
    text = HEAD + "probability ( c ) { table 1 0; }"
    assert pearlrules.load(write(gzip.compress(text.encode()), "kb.bif")).name == "demo"
    with pytest.raises(pearlrules.InputError, match="gzip data is damaged"):
        pearlrules.load(write(gzip.compress(text.encode())[:-20], "kb.bif.gz"))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("", ":4:10: 'c' has no table"),
        (f"probability ( c | a, b ) {{ {ROWS} }}", ":7:15: the row for a=5+/x], b=m in 'c' is missing"),
        (f"probability ( c | a, b ) {{ {ROWS} {ROWS} }}", "is given twice"),
        ("probability ( c | b ) { (x) 1 0; }", ":7:25: in the table of 'c', 'x' is not a state of 'b'"),
        ("probability ( c | b ) { table 1 0; }", "has 2 numbers, but needs 6"),
        ("probability ( c ) { table -1 -1; }", "negative value -1"),
        ("probability ( c ) { table 0,5, 0,5; }", "decimal commas"),
        ("probability ( c ) { table nan 1; }", "'nan' is not a number"),
        ("probability ( c | d ) { table 1 0; }", "the parent 'd' of 'c' is not a variable"),
        ("probability ( c | b ) { property function max; default 1 0; }", "noisy gate"),
        ("probability ( c ) { table 1 0;", "found the end of the file"),
        ("/* open", "comment is never closed"),
        ("variable d { type continuous; }", "'d' is a continuous node"),
    ],
)
def test_faults(write, block, message):
    with pytest.raises(pearlrules.InvalidNetwork) as caught:
        pearlrules.load(write(HEAD + block, "kb.bif"))
    assert message in str(caught.value)


def test_a_wrong_count_warns_and_a_saved_finding_becomes_a_scenario(write):
    text = (
        'variable a { type discrete[3] { very low, high }; property "observed high"; } probability (a) { table .1 .9; }'
    )
    with pytest.warns(pearlrules.NetworkWarning, match="declares 3 states"):
        network = pearlrules.load(write(text.replace("very low", "low"), "a.bif"))
    assert network.scenarios["saved"].findings == ("a=high",)
    assert pearlrules.Session(network).belief("a")["high"] == pytest.approx(0.9)
    assert pearlrules.load(write(text.replace("[3]", "[2]"), "a.bif")).variables["a"].states == ("very low", "high")
