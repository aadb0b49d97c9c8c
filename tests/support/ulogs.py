"""Writes small ULogs, with PX4's topics and fields."""

import struct

import numpy as np

from ipc_offboard.core import frames

_TYPES = {"u": ("uint64_t", "Q"), "f": ("float", "f"), "b": ("bool", "?"), "i": ("uint8_t", "B")}


def _record(kind, data):
    return struct.pack("<HB", len(data), ord(kind)) + data


def write_ulog(path, topics, texts=()):
    """`topics` maps a name, or a name and an instance, to times in seconds and to fields.

    A field has a value or a row of them for each time. `texts` are times, levels and words.
    """
    formats, subscriptions, timed = {}, [], []
    for number, (key, (t_s, fields)) in enumerate(topics.items()):
        name, instance = key if isinstance(key, tuple) else (key, 0)
        stamps_us = np.round(np.asarray(t_s) * 1e6).astype(np.uint64)
        declared, codes, columns = "", "<H", []
        for field, values in {"timestamp": stamps_us, **fields}.items():
            values = np.asarray(values)
            c_type, code = _TYPES[values.dtype.kind]
            declared += f"{c_type}{f'[{values.shape[1]}]' if values.ndim > 1 else ''} {field};"
            columns += values.reshape(len(values), -1).T.tolist()
            codes += code * values[0].size
        formats[name] = _record("F", f"{name}:{declared}".encode())
        subscriptions.append(_record("A", struct.pack("<BH", instance, number) + name.encode()))
        rows = zip(*columns, strict=True)
        timed += [(row[0], _record("D", struct.pack(codes, number, *row))) for row in rows]
    for t_s, level, words in texts:
        stamp_us = round(t_s * 1e6)
        head = struct.pack("<BQ", ord(str(level)), stamp_us)
        timed.append((stamp_us, _record("L", head + words.encode())))
    records = [*formats.values(), *subscriptions, *(record for _, record in sorted(timed))]
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(records))
    return path


def estimate(t_s, positions_m, is_valid=True):
    """`vehicle_local_position`, from positions in the room frame."""
    north, east, down = np.array([frames.swap_enu_ned(each) for each in positions_m], float).T
    flags = np.broadcast_to(is_valid, len(north))
    return t_s, {"x": north, "y": east, "z": down, "xy_valid": flags, "z_valid": flags}
