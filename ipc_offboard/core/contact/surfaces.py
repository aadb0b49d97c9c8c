"""The judge's view of a map: its own points or triangles, and no grid."""

import ctypes
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ipc_offboard.core.contact.library import load_library
from ipc_offboard.core.surfaces import Surfaces

_PIECES_A_LEAF = {1: 16, 3: 2}  # by their corners


class Tree:
    """Of boxes round ever fewer pieces. `packed` is the `Tree` of native/surfaces.c."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._pieces_m = np.array(surfaces.corners_m, float, order="C")  # which C sorts
        count, corners, _ = self._pieces_m.shape
        first_leaf = 1 << ((count - 1) // _PIECES_A_LEAF[corners]).bit_length()
        self._boxes_m = np.empty((2 * first_leaf, 2, 3))
        addresses = self._pieces_m.ctypes.data, self._boxes_m.ctypes.data
        self.packed = (ctypes.c_int64 * 5)(count, corners, first_leaf, *addresses)
        load_library().build_tree(self.packed)

    def __deepcopy__(self, _: object) -> "Tree":
        """It never changes, and `packed` holds addresses."""
        return self


Trees: TypeAlias = Mapping[str, Tree]  # by the maps' names
NO_MAPS: Trees = {}


def trees_of(maps: Mapping[str, Surfaces]) -> Trees:
    for surfaces in maps.values():
        if Tree not in surfaces.derived:
            surfaces.derived[Tree] = Tree(surfaces)
    return {name: surfaces.derived[Tree] for name, surfaces in maps.items()}
