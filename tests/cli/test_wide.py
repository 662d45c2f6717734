"""Nothing runs past the terminal's edge, however many cells its characters take."""

import re

import pytest
from wcwidth import wcswidth

WORDS = "冷却水の温度が高くなりすぎて装置が止まるおそれがある"
KB = f"""variables:
  ポンプの故障: {{description: {WORDS * 2}, prior: 0.01, fault: yes}}
  弁の固着: {{description: {" ".join([WORDS[:5]] * 12)}, prior: 0.02, fault: yes}}
  冷却水の温度:
    description: {"น้ำหล่อเย็นร้อนเกินไป" * 8}
    states: [{WORDS}, 正常]
    noisy_or: {{state: {WORDS}, leak: 0.01, causes: {{ポンプの故障: 0.9, 弁の固着: 0.7}}}}
  警報🚨: {{parents: [冷却水の温度], table: [0.9, 0.1], description: {"🚨 " * 30}}}
"""


@pytest.fixture
def at_terminal(cli, write, monkeypatch):
    def shown(words, columns):
        for stream in ("stdout", "stderr"):
            monkeypatch.setattr(f"sys.{stream}.isatty", lambda: True)
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("TERM", "dumb")
        command, *rest = words.split()
        outcome = cli(command, write(KB), *rest, "-e", "警報🚨=yes")
        assert outcome.status == 0, outcome.err
        return outcome.out

    return shown


@pytest.mark.parametrize("columns", [60, 80])
@pytest.mark.parametrize(
    "words",
    [
        "query",
        "query --joint ポンプの故障 冷却水の温度",
        "why ポンプの故障",
        "how 冷却水の温度",
        "trace",
        "trace --for 弁の固着",
        "diagnose",
        "next ポンプの故障",
        "mpe",
        "sensitivity ポンプの故障",
        "importance 冷却水の温度=正常",
    ],
)
def test_no_line_is_wider_than_the_terminal(at_terminal, words, columns):
    assert [line for line in at_terminal(words, columns).splitlines() if wcswidth(line) > columns] == []


def test_a_table_that_is_too_wide_folds_its_names_and_keeps_its_numbers_in_line(at_terminal):
    title, *rows = at_terminal("query 冷却水の温度", 60).split("\n\n")[0].splitlines()
    assert title.endswith("...") and "".join(row.split()[0] for row in rows) == WORDS + "正常"
    starts = [wcswidth(row[: number.start()]) for row in rows if (number := re.search(r"0\.\d{4}", row))]
    assert len(starts) == 2 and starts[0] == starts[1]


def test_a_piped_table_keeps_each_row_on_one_line(cli, write):
    assert re.search(rf"{WORDS * 2} +0\.\d{{4}}", cli("query", write(KB.replace(WORDS, WORDS * 2))).out)


def test_a_long_description_without_spaces_keeps_its_start(cli, write):
    kb = write(f"variables:\n  pump: {{prior: 0.1, fault: yes, description: {'泵坏了' * 60}}}\n")
    assert "泵坏了泵坏了" in cli("diagnose", kb).out
