"""The shell at a terminal: the prompt, its history and its completion."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document

from pearlrules.cli import progress_bar, screen
from pearlrules.cli.shell.history import PrivateHistory
from pearlrules.cli.shell.interpreter import Interpreter, Leave
from pearlrules.cli.shell.words import Word, quote, scan
from pearlrules.errors import InputError
from pearlrules.model.names import counted, fold
from pearlrules.model.network import copies_named, copy_of, scale_of
from pearlrules.model.scale import shown

_TAKE_FILES = ("save", "source", "verify", "convert", "learn", "batch", "fit", "evaluate")
_MAX_OFFERED = 500


def _wants_variables(before: list[str]) -> bool:
    flags = [word for word in before if word.startswith("-")]
    return bool(flags) and flags[-1] in ("-t", "--target", "--only", "--ignore")


class Names(Completer):
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        line = document.text_before_cursor
        words = scan(line)
        word = words.pop() if words and words[-1].end == len(line) else Word("", len(line), len(line), True)
        before = [each.text for each in words]
        wants_file = before and (
            before[-1] in ("-o", "--output") or (before[0] in _TAKE_FILES and not _wants_variables(before))
        )
        if wants_file and not word.text.startswith("-"):
            yield from PathCompleter(expanduser=True).get_completions(Document(word.text), complete_event)
            return
        typed = fold(word.text)
        offers = (offer for offer in self._offers(before, word.text) if fold(offer).startswith(typed))
        for offer in islice(offers, _MAX_OFFERED):
            text = quote(offer)
            # A state is still to come, so a quote stays open.
            text = text.removesuffix('"') if offer.endswith("=") else f"{text} "
            yield Completion(text, word.start - len(line), display=screen.inert(offer))

    def _offers(self, before: list[str], typed: str) -> Iterable[str]:
        interpreter, network = self._interpreter, self._interpreter.shell.network
        if not before and (interview := interpreter.shell.interview) and interview.test:
            return [*network.variables[interview.test.variable].states, "skip", "why", "stop", *interpreter.names]
        if not before or before[0] == "help":
            return interpreter.names
        name = before[0]
        if typed.startswith("-") and name in interpreter.commands:
            return [flag for each in interpreter.commands[name].params for flag in each.opts if flag.startswith("-")]
        if bound := re.match(r"(.+?)([<>]=?)", typed):
            scales = [
                (each.name, scale_of(each)) for each in network.variables.values() if fold(each.name) == fold(bound[1])
            ]
            if edges := [(known, each.low) for known, scale in scales if scale for each in scale.ranges[1:]]:
                return [f"{known}{bound[2]}{shown(edge)}" for known, edge in edges]
        if "=" in typed:
            stem = typed[: typed.index("=") + 1]
            sign, text = "!=" if stem.endswith("!=") else "=", stem.rstrip("!=")
            with suppress(InputError):
                variable, *others = copies_named(network, text)
                spelt = text if others or "@" in text else variable.name
                return [f"{spelt}{sign}{state}" for state in variable.states]
            return ()
        copies = [copy_of(each) for each in network.variables.values()]
        lasts = list(dict.fromkeys(f"{each.name}@last" for each in copies if each.step is not None))
        shared = [*(each.stem for each in copies), *(each.name for each in copies)]
        names = dict.fromkeys([*shared, *lasts, *network.variables])
        if name in ("observe", "do"):
            decided = [copy_of(network.variables[each]) for each in network.decisions]
            closed = {*network.decisions, *(each.stem for each in decided), *(each.name for each in decided)}
            return (f"{each}=" for each in names if name == "do" or each not in closed)
        special: dict[str, Iterable[str]] = {
            "retract": interpreter.shell.given,
            "scenario": network.scenarios,
            "watch": ("on", "off"),
            "break": ("pi", "lambda", "out", *network.variables),
        }
        return special.get(name, names)


def converse(interpreter: Interpreter) -> None:
    network = interpreter.shell.network
    screen.paragraph(
        f"{network.name}: {counted(len(network.variables), 'variable')}. Type `help`; Tab completes names."
    )
    history = PrivateHistory()
    session: PromptSession[str] = PromptSession(
        "pearlrules> ", history=history, completer=Names(interpreter), complete_while_typing=False
    )
    while True:
        try:
            with progress_bar.working(now=False):
                pasted = session.prompt("answer> " if interpreter.shell.interview else "pearlrules> ")
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        history.tell_of_failure()
        try:
            with progress_bar.working():
                interpreter.run_lines(pasted.splitlines())
        except KeyboardInterrupt:
            # The terminal has echoed ^C, perhaps in the middle of a line.
            screen.note("")
            screen.note("Interrupted. The findings are kept.")
        except Leave as leaving:
            if not leaving.status:
                return
