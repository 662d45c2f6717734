"""The commands that only ask, for programs: a request's JSON in, and what --json prints out."""

import inspect
from collections.abc import Mapping
from typing import Any

import click

from pearlrules.cli import screen
from pearlrules.cli.commands import command_named
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.session import CommandSession
from pearlrules.cli.without_had import had_refused
from pearlrules.errors import InputError
from pearlrules.model.findings import Findings, parse_findings, scenario_findings
from pearlrules.model.names import listing
from pearlrules.questions.situation import Situations

# None of them has an option that names a file or a setting.
ASKING = (
    "query",
    "diagnose",
    "importance",
    "next",
    "mpe",
    "decide",
    "independent",
    "why",
    "how",
    "plan",
    "sensitivity",
)


def _texts(body: Mapping[str, Any], key: str) -> list[str]:
    values = value if isinstance(value := body.get(key, []), list) else [value] * (value is not None)
    if not all(isinstance(each, str | int | float) for each in values):
        raise InputError(f"{key!r} should be text or a number, or a list of them")
    return list(map(str, values))


def answer(kb: KnowledgeBase, name: str, situations: Situations, body: Mapping[str, Any]) -> str:
    """Beside the findings and `targets`, a request may have the command's own options, without their dashes."""
    command, network, words = command_named(name), situations.base.network, list[str]()
    options = {
        each.opts[-1][2:]: each for each in command.params if isinstance(each, click.Option) and each.name != "as_json"
    }
    known = ["findings", "do", "scenario", "targets", *options]
    if "had" in body and "had" not in known:
        raise InputError(had_refused(name))
    if unknown := [key for key in body if key not in known]:
        raise InputError(
            f"{unknown[0]!r} is not a key of a request to `{name}`; choose from {listing(known, 'or', most=20)}"
        )
    for key, option in options.items():
        if option.is_flag and body.get(key) not in (None, True, False):
            raise InputError(f"{key!r} should be true or false")
        words += (
            [f"--{key}"] * bool(body.get(key)) if option.is_flag else [f"--{key}={each}" for each in _texts(body, key)]
        )
    try:
        given = command.make_context(name, [*words, "--", *_texts(body, "targets")]).params
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
    entered = parse_findings(network, _texts(body, "findings"), _texts(body, "do"))
    findings = next((scenario_findings(network, each) for each in _texts(body, "scenario")), Findings())
    if name == "independent" and (entered or findings):
        raise InputError("`independent` takes no findings; name what is known in 'given'")
    del given["as_json"]
    assert command.callback
    session = CommandSession(kb, situations, findings.adding(entered.values()))
    return screen.as_json(inspect.unwrap(command.callback)(session, **given).data)
