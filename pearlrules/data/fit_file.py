"""Fitting from one knowledge base's file into another."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from pearlrules.data.fit import Fit, fit
from pearlrules.errors import InputError
from pearlrules.formats.saving import save, writer_for
from pearlrules.inference.settings import checked_settings
from pearlrules.model.network import Network
from pearlrules.system.files import refuse_overwrite


def fit_file(
    source: Network | Path,
    records: object,
    output: Path | None,
    *,
    seed: int,
    memory: int | str,
    jobs: int,
    scheduler: str | None,
    **options: Any,
) -> Fit:
    """Whatever is wrong with the output's name is found before the work."""
    from pearlrules.formats.editing import Manuscript

    manuscript = None if isinstance(source, Network) else Manuscript(source)
    network = source if isinstance(source, Network) else manuscript.network  # type: ignore[union-attr]
    if output:
        if not (manuscript and manuscript.keeps_its_text_in(output)):
            writer_for(output)
        if not os.path.isdir(output.parent):
            raise InputError(f"cannot write {output}: there is no folder {output.parent}")
        for read in (manuscript and manuscript.path, records):
            if isinstance(read, str | os.PathLike):
                refuse_overwrite(output, Path(read))
    found = fit(
        network, records, checked_settings(network, seed=seed, memory=memory, jobs=jobs, scheduler=scheduler), **options
    )
    notes = (manuscript.save if manuscript else save)(found.network, output) if output else []
    return replace(found, warnings=(*map(str, network.warnings if manuscript else ()), *found.warnings, *notes))
