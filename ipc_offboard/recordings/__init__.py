"""Reads mocap recordings, whoever wrote them."""
