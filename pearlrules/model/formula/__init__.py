"""Formulas: their syntax, their meaning among variables, and their tables. No text is ever run as Python."""
