"""The units that users' files may name, and their factors to SI."""

import math

METRES_PER = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RADIANS_PER = {"rad": 1.0, "deg": math.pi / 180}

_SPELLINGS = {
    "m": "m meter meters metre metres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us µs μs usec microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
}
UNIT_NAMED = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
