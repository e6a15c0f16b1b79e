"""Power that is not the sea's, ahead of the leading edge or within it.

An iceberg, a ship or an islet stands above the sea, so its echo comes early, and draws a parabola
through the gates as the satellite passes. Whatever it is, it shows in one of two ways. Where it
moves, the waveforms of a block scatter by more than their speckle. Where it stays, their mean
stands above the model.

Both tests give normal deviates, shaped (2, blocks): for all the gates up to the top of the edge,
and for those well ahead of it. A front or a rain cell can move the edge, but nothing of the sea's
lies so far ahead.
"""

import numpy as np

from geos3proc.arrays import Bools, Floats
from geos3proc.retracker.data.fits import EPOCH, NOISE, SIGMA
from geos3proc.retracker.fitting.priors import SWELL_HEIGHT_SD_M
from geos3proc.retracker.fitting.weighting import Normalised, Weighting
from geos3proc.runs import chi_square_sigmas, ratio, running_median

_LIMITS = np.array([2, -4], np.float32)  # of the two ranges of gates, in widths after the epoch
_WIDTH_CHANGE = 0.04  # the share by which wave groups change the edge within a block
# The model may miss the foot of the edge, up to this share of the peak, by this share of itself.
_FOOT, _FOOT_TOLERANCE = 0.15, 0.15
_GATES_JOINED = 3  # about the depth of a target's echo
_USUAL_REACH = 60  # blocks on either side, which show what the instrument does to each gate


def scatter_sigmas(data: Normalised, edges: Floats, weighting: Weighting) -> Floats:
    """How far the waveforms scatter beyond their speckle.

    `edges` holds the epoch and the width of the sea's edge, shaped (blocks, 2).
    """
    noise, power = weighting.noise, data.power
    after_m, within = _after_epoch_m(data, edges, weighting)
    # The edge itself moves a little, with the jitter, the swell and the wave groups.
    moved_m2 = (data.spread_m2 + SWELL_HEIGHT_SD_M**2)[..., None].astype(power.dtype)
    moved_m2 = moved_m2 + (_WIDTH_CHANGE * after_m * within[0]) ** 2
    slope = np.gradient(power, float(np.diff(weighting.gate_m).mean()), axis=-1)
    variance = power**2 / power.dtype.type(noise.looks) + slope**2 * moved_m2
    variance += 3 * noise.added_sd(data.peak) ** 2  # A value between two steps rounds both ways.
    squares = ratio(np.fmax(data.power_sd / data.peak, 0) ** 2, variance, 0)

    gates = np.concatenate([within, ~within[:1]]) & np.isfinite(data.power_sd)
    degrees = np.maximum(data.count - 1, 0)
    count = np.vecdot(degrees, np.count_nonzero(gates, axis=-1))
    mean = ratio(np.vecdot(degrees, np.vecdot(squares, gates)), count, 0)
    error = np.sqrt(2 / np.maximum(count, 1))
    # A gain that flickers shows on the plateau too, and a noisy receiver in every block.
    mean = mean[:2] / np.maximum(mean[2] - 2 * error[2], 1)
    usual = np.quantile(np.where(count[:2] > 0, mean + 0.7 * error[:2], 1), 0.25, axis=1)
    return chi_square_sigmas(mean / np.maximum(usual, 1)[:, None] * count[:2], count[:2])


def excess_sigmas(
    data: Normalised, parameters: Floats, model: Floats, weighting: Weighting
) -> Floats:
    """How far any few gates stand above the `model` that these `parameters` give."""
    within = _after_epoch_m(data, parameters, weighting)[1]
    gates = slice(np.count_nonzero(within[0], axis=-1).max() + _GATES_JOINED)
    within = within[..., gates]
    # A mean that was formed on the ground has no flat floor, nor waveforms to fit around a target.
    has_singles = np.isfinite(data.power_sd).any(axis=(1, 2), keepdims=True)
    looks = data.root_looks[..., gates] ** 2 * (within[0] & has_singles)
    # The running median cannot show what the instrument does to a gate that is often left out.
    looks *= (data.root_looks[..., gates] > 0).any(axis=1).mean(axis=0) > 0.8
    total_looks = looks.sum(axis=1)
    mean = ratio((looks * model[..., gates]).sum(axis=1), total_looks, 0)
    excess = ratio((looks * data.power[..., gates]).sum(axis=1), total_looks * mean, 1) - 1
    excess -= running_median(excess, _USUAL_REACH)

    added = weighting.noise.added_sd(data.peak[:, 0])  # Coarse rounding does not average away.
    precision = ratio(total_looks * mean**2, mean**2 + total_looks * added**2, 0)
    foot = ratio(np.minimum(np.abs(mean - parameters[:, NOISE, None]), _FOOT), mean, 0)
    running = np.cumsum([precision, precision * excess, precision * foot], axis=-1)
    precision, excess, foot = running[..., _GATES_JOINED:] - running[..., :-_GATES_JOINED]
    sigmas = ratio(excess, np.sqrt(np.maximum(precision, 0) + (_FOOT_TOLERANCE * foot) ** 2), 0)
    ends_within = within[..., _GATES_JOINED - 1 : -1].any(axis=2)
    highest: Floats = (sigmas * ends_within).max(axis=-1, initial=0)
    return highest


def _after_epoch_m(data: Normalised, edges: Floats, weighting: Weighting) -> tuple[Floats, Bools]:
    """Each value's range after its block's epoch, and whether it is within each of `_LIMITS`."""
    real = data.power.dtype
    first_m = (data.offset_m - edges[:, EPOCH, None]).astype(real)
    after_m = first_m[..., None] + weighting.gate_m.astype(real)
    return after_m, after_m < np.outer(_LIMITS, edges[:, SIGMA].astype(real))[..., None, None]
