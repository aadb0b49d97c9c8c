"""The flight pipeline. No I/O and no clock: its inputs decide everything."""
