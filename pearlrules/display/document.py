"""A page as a file of its own, which has no scripts and prints well."""

from collections.abc import Iterable
from pathlib import Path

from pearlrules.display.html import html
from pearlrules.display.markup import asset, element
from pearlrules.display.page import Element, Paragraph
from pearlrules.errors import InputError
from pearlrules.system.files import written

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="pearlrules">"""


def save_document(title: str, page: Iterable[Element], path: Path) -> None:
    """Each heading starts a section, which is kept on one sheet where it can be."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: its name should end in .html")
    sections: list[list[Element]] = [[]]
    for each in page:
        if isinstance(each, Paragraph) and each.style == "heading":
            sections.append([])
        sections[-1].append(each)
    style = element("style", "", asset("answer.css", "display"), asset("document.css", "display"))
    body = element("body", "", *(element("section", "", html(each)) for each in sections))
    with written(path) as file:
        file.write(f"{_HEAD}\n{element('title', '', title)}\n{style}\n</head>\n{body}\n</html>\n")
