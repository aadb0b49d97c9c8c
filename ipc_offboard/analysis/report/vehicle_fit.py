"""What a flight says about the vehicle: hover throttle, rate lag and loop delay.

The roll and pitch rates are fitted as exp(-delay s) / (level + lag s + bend s²) times their
commands. A real rate loop is of second order; without `bend`, half its lag would pass for delay.
`lag` is the first-order lag that trails a slow command by the same time. `level` is near 1: it
takes up what the loop's integrator does within the band.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.analysis.report.run import Run, columns
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array, Mask, Rows

MIN_FLIGHT_S = 3.0
MAX_RELATIVE_ERROR = 0.08  # of one standard deviation; a vaguer figure is not offered

_GAP_S = 0.1
_SATURATING_RAD_S = 3.5
_GRID_S = 0.002
_TAPER_S = 1.0
_BAND_HZ = (1.0, 20.0)
_NOISE_BANDS = 8
_BLOCK_TICKS = 100
_MIN_EXPLAINED = 0.5
_LEVEL_SIGMA = 0.05

_Spectrum = NDArray[np.complex128]


class VehicleFit(NamedTuple):
    """None is what the flight does not tell."""

    obeyed_s: float  # the longest stretch that the vehicle flew on our commands
    hover_throttle: float | None = None
    rate_lag_s: float | None = None
    delay_s: float | None = None


def fit_vehicle(run: Run) -> VehicleFit:
    rates_rad_s = columns(run.ticks, "roll_rate_command_rad_s", "pitch_rate_command_rad_s")
    is_linear = np.abs(rates_rad_s).max(axis=1, initial=0) < _SATURATING_RAD_S
    ticks = _longest_stretch(run.ticks, (run.ticks["is_obeyed"] > 0), is_linear)
    obeyed_s = float(np.ptp(ticks["t_s"])) if len(ticks) else 0.0
    states = run.states[np.isfinite(columns(run.states, *run.states.dtype.names or ())).all(axis=1)]
    if obeyed_s < MIN_FLIGHT_S or len(states) < 2:
        return VehicleFit(obeyed_s)
    with np.errstate(all="ignore"):
        lag_s, delay_s = _fit_rate_loop(*_spectra(ticks, states))
        return VehicleFit(obeyed_s, _hover_throttle(ticks), lag_s, delay_s)


def _longest_stretch(ticks: Rows, is_obeyed: Mask, is_linear: Mask) -> Rows:
    """A missed tick or two is bridged, but a command that may saturate the motors is not."""
    ticks, breaks = ticks[is_obeyed & is_linear], np.cumsum(~is_linear)[is_obeyed & is_linear]
    ends = (np.diff(ticks["t_s"]) > _GAP_S) | (np.diff(breaks) > 0)
    return max(np.split(ticks, np.flatnonzero(ends) + 1), key=len)


def _hover_throttle(ticks: Rows) -> float | None:
    """In each second, the mean throttle scaled to a lift of one g."""
    w, x, y, z = (ticks[name] for name in ("qw", "qx", "qy", "qz"))
    up = np.column_stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)])
    steps_s = np.diff(ticks["t_s"])
    pushed_m_s = np.diff(columns(ticks, "vx_m_s", "vy_m_s", "vz_m_s"), axis=0)
    pushed_m_s[:, 2] += GRAVITY_M_S2 * steps_s
    lifted_s = (pushed_m_s * up[1:]).sum(axis=1) / GRAVITY_M_S2
    exponent = ticks["curve_exponent"][-1]
    starts = np.arange(0, len(steps_s) - _BLOCK_TICKS // 2, _BLOCK_TICKS)
    asked = np.add.reduceat(ticks["throttle"][:-1] ** exponent * steps_s, starts)
    throttles = (asked / np.add.reduceat(lifted_s, starts)) ** (1 / exponent)
    throttles = throttles[np.isfinite(throttles)]
    return float(np.median(throttles)) if len(throttles) else None


def _spectra(ticks: Rows, states: Rows) -> tuple[_Spectrum, _Spectrum, _Spectrum]:
    """s, commands and rates within the band, each shaped (axis, frequency).

    A command counts from its tick and a rate from its arrival, so the shift between the two is the
    way out and back. How long a state waits for the tick is left out: the controller measures that.
    """
    sent_s = ticks["t_s"]
    edges_s = np.arange(sent_s[0], sent_s[-1], _GRID_S)
    grid_s = edges_s[:-1] + _GRID_S / 2
    from_ends_s = np.minimum(grid_s - grid_s[0], grid_s[-1] - grid_s)
    taper = np.sin(np.pi / 2 * np.minimum(1, from_ends_s / _TAPER_S)) ** 2
    commands, rates = [], []
    for axis in ("roll", "pitch"):
        held_rad = np.cumsum(ticks[f"{axis}_rate_command_rad_s"][:-1] * np.diff(sent_s))
        commands.append(np.diff(np.interp(edges_s, sent_s, np.append(0, held_rad))) / _GRID_S)
        rates.append(np.interp(grid_s, states["t_s"], states[f"{axis}_rate_rad_s"]))
    hz = np.fft.rfftfreq(len(grid_s), _GRID_S)
    sample_s = np.median(np.diff(states["t_s"]))
    band = (hz >= _BAND_HZ[0]) & (hz <= min(_BAND_HZ[1], 0.4 / sample_s))
    blur = np.sinc(hz[band] * sample_s) ** 2  # of the interpolation
    return (
        np.tile(2j * np.pi * hz[band], (2, 1)),
        np.fft.rfft(taper * np.array(commands))[:, band],
        np.fft.rfft(taper * np.array(rates))[:, band] / blur,
    )


def _fit_rate_loop(
    s: _Spectrum, commands: _Spectrum, rates: _Spectrum
) -> tuple[float | None, float | None]:
    """Gauss-Newton, with each part of the band weighted by the noise that is left in it."""
    if not (np.isfinite(commands).all() and np.isfinite(rates).all() and commands.any()):
        return None, None
    guesses = [
        np.array([1.0, lag_s, lag_s**2 / 2, delay_s])
        for lag_s in (0.02, 0.04, 0.08, 0.16, 0.32)
        for delay_s in (0.01, 0.03, 0.06, 0.12)
    ]
    best = min(guesses, key=lambda it: _power(rates - commands * _response(it, s)))
    for _ in range(30):
        predicted = commands * _response(best, s)
        weights = 1 / _noise(rates - predicted)
        level, lag_s, bend_s2, _ = best
        slope = -predicted / (level + lag_s * s + bend_s2 * s * s)
        slopes = (slope, slope * s, slope * s * s, -predicted * s)
        jacobian = np.column_stack([_real(each * weights) for each in slopes])
        jacobian = np.vstack([jacobian, [1 / _LEVEL_SIGMA, 0, 0, 0]])
        residuals = np.append(_real((rates - predicted) * weights), (1 - level) / _LEVEL_SIGMA)
        try:
            covariance = np.linalg.inv(jacobian.T @ jacobian)
        except np.linalg.LinAlgError:
            return None, None
        step = covariance @ jacobian.T @ residuals
        best = np.maximum(best + step / 2, best / 2)
    left = _power(rates - commands * _response(best, s))
    if not (left < (1 - _MIN_EXPLAINED) * _power(rates) and 0.7 < best[0] < 1.4):
        return None, None
    is_sound = np.sqrt(np.diag(covariance)) < MAX_RELATIVE_ERROR * best
    return float(best[1]) if is_sound[1] else None, float(best[3]) if is_sound[3] else None


def _response(parameters: Array, s: _Spectrum) -> Any:
    level, lag_s, bend_s2, delay_s = parameters
    return np.exp(-delay_s * s) / (level + lag_s * s + bend_s2 * s * s)


def _noise(residuals: _Spectrum) -> Array:
    parts = np.array_split(residuals, _NOISE_BANDS, axis=1)
    return np.concatenate([np.full(it.shape[1], np.sqrt(_power(it) / it.size / 2)) for it in parts])


def _power(spectrum: _Spectrum) -> float:
    return float(np.sum(spectrum.real**2 + spectrum.imag**2))


def _real(spectrum: _Spectrum) -> Array:
    return np.concatenate([spectrum.real.ravel(), spectrum.imag.ravel()])
