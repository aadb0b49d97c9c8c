"""Puts whole flights together, for scripts and for the commands."""
