"""Answers put into sentences, for the terminal, the report page and notebooks alike."""
