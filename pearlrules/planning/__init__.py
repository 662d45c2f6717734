"""Cutting a question down, and planning it: cutsets, spanning trees, clusters and their cost."""
