"""The shell's commands that read and write files: the knowledge base, and sessions as scripts."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.shell.carrying import carried
from pearlrules.cli.shell.state import Shell, is_same
from pearlrules.cli.shell.words import quote, split
from pearlrules.display.page import warnings_of
from pearlrules.errors import InputError
from pearlrules.explain.filter import Filter
from pearlrules.explain.revision.diff import diff
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings, checked_settings
from pearlrules.model.findings import Findings, is_soft, safe_spellings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import exact_names
from pearlrules.prose.diff import brief_diff_page
from pearlrules.questions.situation import Situations
from pearlrules.system.files import streamed, written

SCRIPT_FORMAT = 3
_FEW_BELIEFS = 3
_HEADING = "# pearlrules session, format "
_STATES = "# the next line's numbers are for "
_RESTORING = re.compile(r"\s*(?:#|$|(?:reset|do|observe|mark)(?:\s|$))")
_SAVED_FOR = re.compile(r"""# for (?:\S+|'.+?'|".+?")((?: --s.+)?)""")


def check_remark(shell: Shell, line: str, previous: str) -> None:
    """A saved session's comments say what it was saved for."""
    if shell.is_gathering and line.startswith(_STATES) and (words := split(line.removeprefix(_STATES))):
        variable, states = shell.network.variable(words[0]), words[2:]
        if list(variable.states) != states:
            problem = f"the next line's numbers are for {listing(states)}, but {variable.name!r} now has"
            raise InputError(f"{problem} {listing(variable.states)}; put them right, and delete this line")
    if (version := re.match(rf"{_HEADING}(\d{{1,9}})", line)) and int(version[1]) > SCRIPT_FORMAT:
        raise InputError(f"this session is in format {version[1]}, later than this pearlrules reads; upgrade it")
    if previous.startswith(_HEADING) and (saved := _SAVED_FOR.fullmatch(line.strip())) and saved[1] != _flags(shell):
        then, now = (each.strip() or "no --set or --steps" for each in (saved[1], _flags(shell)))
        screen.warn(f"this session was saved with {then}, and the shell was started with {now}, so beliefs may differ")


def saved_findings_among(lines: Iterable[str]) -> Iterator[tuple[bool, str]]:
    """Each line, after whether it is among those that open a saved session and restore its findings."""
    is_among = False
    for line in lines:
        is_among = line.startswith(_HEADING) or (is_among and bool(_RESTORING.match(line)))
        yield is_among, line


def _flags(shell: Shell) -> str:
    flags = [f" --set {quote(f'{name}={value}')}" for name, value in sorted(shell.options.constants.items())]
    return "".join(flags) + f" --steps {shell.options.steps}" * bool(shell.options.steps)


def _script(shell: Shell) -> Iterator[str]:
    yield from (f"{_HEADING}{SCRIPT_FORMAT}", f"# for {quote(shell.source.name)}{_flags(shell)}")
    for name, findings in shell.marks.items():
        yield from (*_restoring(shell, shell.carried(findings)), f"mark -- {quote(name)}")
    yield from _restoring(shell, shell.given)
    for wanted in shell.breaks.values():
        yield f"break --rule {quote(wanted.rule)}" if wanted.rule else f"break -- {quote(min(wanted.variables))}"
    if shell.watching:
        yield "watch on"


def _restoring(shell: Shell, findings: Findings) -> Iterator[str]:
    yield "reset"
    # Interventions come first, for whoever types the lines one by one: an observation may be possible only under them.
    for finding in sorted(findings.values(), key=lambda each: each.kind != "intervention"):
        remark = [] if finding.reading is None else [" #", screen.inert(str(finding))]
        verb = "do" if finding.kind == "intervention" else "observe"
        words = safe_spellings(finding)
        if is_soft(finding):
            states = shell.network.variables[finding.variable].states
            yield _STATES + " ".join(map(quote, [finding.variable, "=", *states]))
        yield " ".join([verb, *(["--"] if finding.variable.startswith("-") else []), *map(quote, words), *remark])


@click.command(epilog="save visit.txt")
@click.argument("file", type=Path)
@click.pass_obj
def save(shell: Shell, file: Path) -> None:
    """Save the session as a script, for `source`."""
    shell.protect_from(file)
    if os.path.isfile(file):
        with streamed(file) as lines:
            if not "".join(lines.take(1) or [_HEADING]).startswith(_HEADING):
                raise InputError(f"{file} holds something other than a saved session; choose another name")
    with written(file) as script:
        script.writelines(f"{line}\n" for line in _script(shell))
    screen.say((f"Saved {counted(len(shell.given), 'finding')} in {file}.", "dim"))


@click.command(epilog="source visit.txt")
@click.argument("file", type=Path)
@click.pass_obj
def source(shell: Shell, file: Path) -> None:
    """Run a script, such as a saved session.

    If it fails, the findings stay as they were.
    """
    before, earlier, network, history = shell.given, shell.earlier, shell.network, shell.history.copy()
    undone = shell.undone
    try:
        shell.run_script(file)
    except BaseException:
        if shell.network is network:
            shell.given, shell.earlier = before, earlier
        else:
            _take_over(shell, shell.situations, before)
        raise
    finally:
        shell.history, shell.undone = history, undone
    if not is_same(shell.given, before):
        shell.history.append(before)
        earlier, shell.undone = before, []
    shell.earlier = earlier if shell.network is network else None


def _take_over(shell: Shell, situations: Situations, findings: Findings) -> None:
    kept, warnings = carried(situations, findings)
    shell.network, shell.situations, shell.given, shell.earlier = situations.base.network, situations, kept, None
    screen.show(warnings_of(warnings))


@click.command(epilog="reload")
@click.pass_obj
def reload(shell: Shell) -> None:
    """Reread the knowledge base, and say what has changed.

    The findings that still apply are kept.
    """
    old, new = shell.network, KnowledgeBase(shell.source, shell.options).network
    _take_over(
        shell, Situations(Reasoner(new, checked_settings(new, **vars(shell.situations.base.settings)))), shell.given
    )
    shell.breaks, shell.before_reload = dict(_kept_breaks(shell)), old
    kept = counted(len(shell.given), "finding")
    screen.say((f"Reloaded {counted(len(new.variables), 'variable')}; kept {kept}.", "dim"))
    settings = Settings(seed=shell.situations.base.settings.seed, memory=shell.situations.base.settings.memory)
    screen.show(brief_diff_page(diff(old, new, shell.given, settings, _FEW_BELIEFS, only_given=True)))


def _kept_breaks(shell: Shell) -> Iterator[tuple[str, Filter]]:
    """Those on a rule, or on a variable that is still there, perhaps by another name."""
    for name, wanted in shell.breaks.items():
        try:
            variables = frozenset(exact_names(shell.network, wanted.variables))
        except InputError:
            screen.warn(f"dropped the break on {name}, which is no longer a variable")
        else:
            yield name if variables == wanted.variables else min(variables), replace(wanted, variables=variables)


COMMANDS = (reload, save, source)
