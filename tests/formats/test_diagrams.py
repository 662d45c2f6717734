"""Influence diagrams in other tools' formats. The numbers are illustrative."""

import pytest

import pearlrules

# Knowing the weather, the best is 0.3 × 7 + 0.7 × 10 less a fee of 1.
NETICA = """bnet d {
node sky { states = (rain, sun); probs = (0.3, 0.7); };
node take { kind = DECISION; states = (y, n); parents = (sky); functable = (n, n); };
node joy { kind = UTILITY; discrete = FALSE; parents = (sky, take); functable = ((7, 0), (2, 10)); equation = "x"; };
node fee { kind = UTILITY; discrete = FALSE; parents = (); functable = -1; };
};"""
HUGIN = """net {}
node sky { states = ("rain" "sun"); } decision take { states = ("y" "n"); } utility joy {} utility fee {}
potential (sky) { data = (0.3 0.7); } potential (take | sky) { data = ((1 1) (1 1)); }
potential (joy | sky take) { data = ((7 0) (2 10)); } potential (fee) { data = (-1); }"""
XDSL = """<smile version="1.0" id="d"><nodes>
<cpt id="sky"><state id="rain"/><state id="sun"/><probabilities>0.3 0.7</probabilities></cpt>
<decision id="take"><state id="y"/><state id="n"/><parents>sky</parents></decision>
<utility id="joy"><parents>sky take</parents><utilities>70 0 20 100</utilities></utility>
<utility id="fee"><utilities>2</utilities></utility>
<mau id="inner"><parents>joy</parents><weights>0.5</weights></mau>
<mau id="outer"><parents>inner fee</parents><weights>0.2 -0.5</weights></mau>
</nodes></smile>"""


@pytest.mark.parametrize("text", [NETICA, HUGIN, XDSL, NETICA.replace("(7, 0)", "(7, @imposs)")])
@pytest.mark.filterwarnings("ignore::pearlrules.NetworkWarning")
def test_each_dialect(write, text):
    advice = pearlrules.Session(pearlrules.load(write(text, "diagram"))).decide()
    assert advice.utilities == pytest.approx({"joy": 9.1, "fee": -1})


@pytest.mark.parametrize("suffix", [".yaml", ".net", ".xdsl", ".xmlbif"])
def test_what_is_written_is_read_back(tmp_path, write, suffix):
    for source, value in (("oil", 22.5), (write(NETICA, "d.dne"), 8.1)):
        network = pearlrules.load(source)
        pearlrules.save(network, tmp_path / f"out{suffix}")
        again = pearlrules.load(tmp_path / f"out{suffix}")
        assert (again.decisions, again.warnings) == (network.decisions, ())
        assert pearlrules.Session(again).decide().expected_utility == pytest.approx(value)


def test_pyagrum_solves_what_we_write(tmp_path):
    from pyagrum import influence_diagram

    pearlrules.save(pearlrules.load("oil"), tmp_path / "oil.bifxml")
    engine = influence_diagram.ShaferShenoyLIMIDInference(influence_diagram.loadID(str(tmp_path / "oil.bifxml")))
    engine.makeInference()
    assert engine.MEU()["mean"] == pytest.approx(22.5)


def test_arithmetic_in_a_utility_survives(tmp_path, write):
    text = "constants: {price: 4}\nvariables: {}\ndecisions: {d: {}}\n"
    text += "utilities: {u: {parents: [d], table: [-2 * price, 0]}}"
    pearlrules.save(pearlrules.load(write(text)), tmp_path / "out.yaml")
    assert "-2 * price" in (tmp_path / "out.yaml").read_text()
    assert pearlrules.load(tmp_path / "out.yaml").utilities["u"].table().tolist() == [-8, 0]


def test_bif_holds_no_diagram(cli, tmp_path):
    assert "BIF has no decisions" in cli("convert", "oil", tmp_path / "oil.bif").err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("knows", "warned"), [("", True), ("| sky", False), ("| take", False)])
def test_an_open_order_is_named_where_it_can_matter(cli, write, knows, warned):
    more = f'decision go {{ states = ("y" "n"); }} potential (go {knows}) {{}}'
    text = HUGIN.replace("(fee) { data = (-1); }", f"(fee | go sky) {{ data = (1 2 4 3); }} {more}")
    assert ("the order taken is take, go" in cli("decide", write(text, "d.net")).err) == warned


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2 -0.5", "0.2", "'outer' needs one weight for each of 2 parents"),
        (">joy</parents><w", ">sky</parents><w", "adds up 'sky', which is not a utility"),
        (">joy</parents><w", ">outer</parents><w", "form a cycle"),
        ("70 0 20 100", "70 0 20", "has 3 numbers, but needs 4"),
        ("</nodes>", '<maux id="m"/></nodes>', "'m' is a utility expression node"),
    ],
)
def test_faults(cli, write, old, new, message):
    assert message in cli("decide", write(XDSL.replace(old, new), "d.xdsl")).err
