"""Names in scripts whose words hold combining marks and joiners."""

import pytest

import pearlrules

WORDS = {
    "hindi": "बारिश",
    "thai": "น้ำท่วม",
    "tamil": "மழை",
    "arabic": "مَطَر",
    "persian": "می\u200cبارد",
    "sinhala": "ප්\u200dරතිඵලය",
    "tibetan": "ཆར་པ",
    "catalan": "cel·la",
    "decomposed": "fie\u0300vre",
    "chakma": "\U00011107\U00011127",
}
pytestmark = pytest.mark.parametrize("word", WORDS.values(), ids=WORDS)


def test_a_word_serves_in_formulas_constants_and_numbers(write, word):
    text = f"""
constants: {{{word}1: 0.125, {word}2: 2 * {word}1}}
variables:
  {word}: {{prior: 1 - {word}2}}
  s: {{states: [2{word}, other], prior: [{word}2, 0.75]}}
  g{word}: {{variables: {{{word}: {{prior: {word}2}}}}}}
  all: {{formula: {word} and s == 2{word} and g{word}.{word}}}
"""
    assert pearlrules.Session(pearlrules.load(write(text))).belief("all")["yes"] == pytest.approx(0.75 / 16)


def test_a_word_keeps_its_marks_in_bif(cli, write, tmp_path, word):
    cli("convert", write(f"variables: {{{word}: {{states: [{word}, b], prior: b}}}}"), tmp_path / "out.bif")
    assert pearlrules.load(tmp_path / "out.bif").variables[word].states == (word, "b")


def test_a_header_may_have_a_space_for_an_underscore(cli, write, word):
    kb = write(f"variables: {{{word}_{word}: {{prior: 0.5}}, b: {{formula: '`{word}_{word}`'}}}}")
    assert "\nno,0" in cli("batch", kb, write(f"{word} {word}\nno\n", "in.csv"), "-t", "b").out


def test_a_saved_formula_with_such_a_word_is_marked_as_format_3(cli, write, tmp_path, word):
    cli("convert", write(f"variables: {{{word}: {{prior: 0.5}}, b: {{formula: not {word}}}}}"), tmp_path / "out.yaml")
    assert (tmp_path / "out.yaml").read_text("utf-8").startswith("format: 3")


def test_a_long_name_may_break_after_an_underscore_in_html(write, word):
    network = pearlrules.load(write(f"variables: {{a: {{states: [{word}_{word}, b], prior: b}}}}"))
    assert f"{word}_<wbr>{word}" in pearlrules.Session(network).query()._repr_html_()
