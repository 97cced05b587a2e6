"""Take out a phase that wanders on all chains alike, where it would pass for further paths.

A source and a receiver never keep exactly one phase. With a strong signal, the wander puts faint
copies beside every path: at its angle, and at other Dopplers. Unlike real paths, those come as
pure phase, which tells them apart.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from testbed.estimation import Estimate
from testbed.estimation.model import Complexes, Reals, wrap
from testbed.processing.bearings import aligned
from testbed.processing.sounding import alike

# Of the path beside it. Higher tries more frames, at a cost in time; lower misses strong wander.
SIDEBAND_BELOW = 10 ** (-10 / 20)
MOST_REAL_SIDEBANDS = 2  # Each one more keeps another faint mover, and costs one more estimate.
FEWEST_SNAPSHOTS, FEWEST_PHASES = 4, 32  # With fewer, a free phase would explain real paths too.
GAUSS_NEWTON_STEPS, GRADIENT_STEPS = 3, 20  # Fewer leave some wander in; more only take time.
# In log-likelihood: about what the estimator asks of its faintest path, and a lead worth acting on.
# A higher price or a smaller lead erases real movers; the opposite keeps false ones.
PATH_PRICE, LEAD = 13.0, 2.0
# A random walk's slope over a frame, in units of its rms about that slope: √(1.2 × 15).
SLOPE_OVER_RMS = 4.2
# What a wander of a few degrees leaves. Higher doubts a walker's echoes off the floor and ceiling.
FAINT_COPY = 10 ** (-25 / 20)
COPY_NOTE = (
    "Some paths have the direction of a stronger one, as phase noise or lost samples would give "
    "them; trust only the stronger, or lock the clocks."
)


def steady(
    parts: Complexes, found: Estimate, estimate: Callable[[Complexes], Estimate]
) -> tuple[Reals, Estimate] | None:
    """The phase of each part of each block, and the fewer paths that fit better without it.

    `parts` is (antennas, snapshots, parts of a block), with any subcarriers before the parts.
    None if the paths stand as they are.
    """
    whole = parts
    if parts.ndim == 4:  # Each subcarrier shows the wander as a further antenna would.
        parts = np.moveaxis(parts, 2, 1).reshape(-1, parts.shape[1], parts.shape[3])
    sidebands, count = _sidebands(found), parts.shape[1]
    if count < FEWEST_SNAPSHOTS or parts[0].size < FEWEST_PHASES or not len(sidebands):
        return None
    snapshots = parts.mean(axis=2)
    best, best_score = None, _score(snapshots, found) - LEAD
    # The strongest of them may be real: someone who walks in front of a wall.
    for real in range(min(len(sidebands), MOST_REAL_SIDEBANDS + 1)):
        kept = np.delete(found.doppler, sidebands[real:])
        phase = _common_phase(parts, kept)
        turns = np.exp(-1j * (phase[:, None] if whole.ndim == 4 else phase))
        trial = estimate(np.mean(whole * turns, axis=-1))
        score = _score(snapshots, trial, phase.mean(axis=1))
        if 0 < len(trial.gains) < len(found.gains) and score < best_score:
            best, best_score = (phase, trial), score
            if len(trial.gains) <= len(kept):
                break
    if best is None:
        return None
    phase, trial = best
    # The wander's slope cannot be told from Doppler.
    doppler_std = np.hypot(trial.doppler_std, SLOPE_OVER_RMS * np.std(phase) / (2 * np.pi * count))
    return phase, replace(trial, doppler_std=doppler_std)


def copies(found: Estimate, positions: Reals, is_aliased: bool) -> NDArray[np.bool_]:
    """Which paths may be what an unsteady phase leaves beside a stronger one.

    One faint path in line with another may be a mover in front of a wall, but several are not.
    Where something turns inside the blocks, as after lost samples, a copy may have any strength.
    """
    size = abs(found.gains)
    is_weaker = size[:, None] < (1 if is_aliased else FAINT_COPY) * size
    if is_weaker.any(axis=1).sum() < (fewest := 1 if is_aliased else 2):
        return np.zeros(len(size), bool)
    in_line = alike(found, positions, np.zeros((len(positions), 1))) & _share_a_delay(found)
    are_copies = (in_line & is_weaker).any(axis=1)
    return np.asarray(are_copies & (are_copies.sum() >= fewest))


def _share_a_delay(found: Estimate) -> NDArray[np.bool_]:
    """For each two paths. It holds where delays are unknown."""
    later, std = abs(wrap(found.delay[:, None] - found.delay, 1)), found.delay_std
    return np.asarray(~(later > 4 * np.hypot(std[:, None], std)))


def _sidebands(found: Estimate) -> NDArray[np.intp]:
    """The paths that lie at the angle of a much stronger one."""
    size, in_line = abs(found.gains), aligned(found, 4) & _share_a_delay(found)
    # Paths that are not resolved partly cancel, which makes each look stronger than it is.
    below = np.array([1 if "unresolved" in own else SIDEBAND_BELOW for own in found.path_flags])
    return np.flatnonzero((in_line & (size[:, None] < below[:, None] * size)).any(axis=1))


def _common_phase(parts: Complexes, doppler: Reals) -> Reals:
    """The phase, with no mean or slope, without which the parts are most like these tones.

    Every antenna has its own amplitudes, so that errors of the array do not bias it, and each
    tone may drift, since the wander has pulled its Doppler.
    """
    series, size = parts.reshape(len(parts), -1), parts[0].size
    times = (np.arange(size) - (size - 1) / 2) / parts.shape[2]
    tones = np.exp(2j * np.pi * np.outer(times, doppler))
    basis = np.linalg.qr(np.hstack([tones, tones * times[:, None]]))[0]
    phase = np.zeros(size)
    for _ in range(GAUSS_NEWTON_STEPS):
        phase += _phase_step(series * np.exp(-1j * phase), basis)
        phase -= phase.mean() + times * (times @ phase) / (times @ times)
    return phase.reshape(parts.shape[1:])


def _phase_step(series: Complexes, basis: Complexes) -> Reals:
    """By conjugate gradients, since solving outright would be cubic in the frame's length."""
    from scipy.sparse.linalg import LinearOperator, cg  # Slow to load, and seldom needed.

    def pull(weights: Reals) -> Complexes:
        weighted = series * weights
        outside = weighted - weighted @ basis.conj() @ basis.T
        return np.asarray(np.sum(series.conj() * outside, axis=0))

    size, ridge = len(basis), 1e-6 * np.sum(abs(series) ** 2) / len(basis)
    curvature = LinearOperator(
        (size, size), lambda step: pull(step).real + ridge * step, dtype=float
    )
    return np.asarray(cg(curvature, pull(np.ones(size)).imag, maxiter=GRADIENT_STEPS)[0])


def _score(snapshots: Complexes, found: Estimate, phase: Reals | None = None) -> float:
    """Minus the log of the evidence, roughly. Each free phase has a price, as each path has."""
    score = snapshots.size * np.log(found.noise_power) + PATH_PRICE * len(found.gains)
    if phase is not None:
        freedom = (len(phase) - 2) / 2
        explained = np.sum(abs(snapshots) ** 2 * phase**2) / found.noise_power
        score += freedom * (1 + np.log(max(explained / freedom, 1)))
    return float(score)
