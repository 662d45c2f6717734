"""One module for each file format. Readers return an `Outline`, which `model.assembly` checks."""
