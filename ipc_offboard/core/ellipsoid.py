"""Axis-aligned bounding ellipsoids."""

import numpy as np

from ipc_offboard.core.arrays import Array


def separation(offset_m: Array, summed_semi_axes_m: Array) -> Array:
    """Offset between centres in units of the summed semi-axes."""
    scaled = offset_m / summed_semi_axes_m
    return np.asarray(np.sqrt((scaled * scaled).sum(axis=-1)))
