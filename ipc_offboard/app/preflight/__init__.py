"""Gathers the facts that `safety.preflight` judges."""
