"""Writes and reads our own run folders."""
