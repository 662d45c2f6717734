"""Where a variable's numbers came from."""

from pearlrules.model.network import Utility, Variable, written_of
from pearlrules.model.written import conditions


def source_of_row(variable: Variable | Utility, row: int | None) -> str:
    """The nearest that applies to one of its written rows or, for None, to a number that was not written."""
    written = written_of(variable)
    return (written.rows[row].source if written.rows and row is not None else "") or written.source


def sources_of(variable: Variable | Utility) -> str:
    """All of them in one text, in which a row's own source says which row it is for."""
    written = written_of(variable)
    rows: dict[str, list[str]] = {}
    for row in written.rows:
        if row.source and row.source != written.source:
            rows.setdefault(row.source, []).append(conditions(row.given) or "all other cases")
    is_used = not written.rows or any(row.source in ("", written.source) for row in written.rows)
    parts = [written.source] * bool(written.source and is_used)
    return "; ".join([*parts, *(f"for {' and for '.join(cases)}: {source}" for source, cases in rows.items())])
