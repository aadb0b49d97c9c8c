"""Recordings as text, a row a frame. Each format has a module that reads its header."""
