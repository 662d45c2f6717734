"""Influence diagrams, solved by the same rules."""
