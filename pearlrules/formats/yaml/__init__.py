"""pearlrules' own format. docs/yaml.md describes it."""
