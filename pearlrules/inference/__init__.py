"""Findings in, beliefs out: one small class for each way of running, and the `Reasoner` that picks among them."""
