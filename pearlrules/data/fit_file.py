"""Fitting from one knowledge base's file into another."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from pearlrules.data.feed import files_in
from pearlrules.data.fit import Fit, fit
from pearlrules.errors import InputError
from pearlrules.explain.audit.broken import broken_by_records
from pearlrules.formats.editing import EditableFile
from pearlrules.formats.loading import LoadOptions
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.formats.saving import save, writer_for
from pearlrules.inference.settings import Settings, checked_settings
from pearlrules.model.network import Network
from pearlrules.system.files import refuse_overwrite, require_writable


def check_output(output: Path, source: EditableFile | None, records: object) -> None:
    """Whatever is wrong with the output's name is found before the work."""
    if not (source and source.keeps_its_text_in(output)):
        writer_for(output)
    if not os.path.isdir(output.parent):
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    for read in (*(files_in(records) or ()), *([source.path, *map(Path, source.network._included)] if source else ())):
        refuse_overwrite(output, read)
    require_writable(output)


def machine_settings(options: dict[str, Any]) -> Settings:
    """Takes them out of the options."""
    machine = {name: options.pop(name) for name in ("seed", "memory", "jobs", "scheduler")}
    return checked_settings(Network("", {}), **machine)


def fit_file(
    source: Network | Path,
    loading: LoadOptions,
    records: object,
    output: Path | None,
    reading: RecordOptions,
    **options: Any,
) -> Fit:
    editable = None if isinstance(source, Network) else EditableFile(source, loading)
    network = source if isinstance(source, Network) else editable.network  # type: ignore[union-attr]
    if output:
        check_output(output, editable, records)
    found = fit(network, records, settings := machine_settings(options), reading, **options)
    notes = (editable.save if editable else save)(found.network, output) if output else []
    read = [str(replace(each, warning=False)) for each in network.warnings if editable]
    broken = broken_by_records(network, found.network, settings)
    return replace(found, warnings=(*read, *found.warnings, *notes), broken=broken)
