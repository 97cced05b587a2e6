"""Checks of a frame's samples, and of the estimate against them."""

import numpy as np
from numpy.typing import NDArray

from testbed.estimation import Estimate
from testbed.estimation.model import Complexes, Reals
from testbed.processing.continuity import has_split_path
from testbed.processing.demodulation import clipped_chains
from testbed.processing.flags import FLAG_MEANINGS
from testbed.processing.frame import RawFrame, name_chains, name_clipped
from testbed.processing.sampling import Sampled

FEWEST_PARTS = 4  # Of a block. With fewer, a path cannot be seen to turn inside it.
# An antenna is dead this far below the others, or this far below what the paths promise. Higher
# ones flag an antenna in a fade; lower ones miss a loose cable that still leaks.
SILENT_BELOW_MEDIAN, MISSING_BELOW_MODEL = 10 ** (-30 / 10), 10 ** (-15 / 10)
# The promise must stand this far over its own doubt. Less calls a poor fit a dead antenna.
PROMISE_OVER_DOUBT = 10
# Of the power, what may turn inside blocks unlisted. Less flags drift; more hides a fast path.
UNSEEN_SHARE = 10 ** (-20 / 10)
IN_SPAN_TURNING = 1.5  # At half a turn in a block: 1 / sinc²(1/2) - 1.
# In log-likelihood. With less, a faint path fits another number of turns by chance.
ALIAS_MARGIN = 7.0
# More is a gap or an unlocked source, and may shift every Doppler far. Less is usual phase noise.
MOST_WANDER_DEG = 5.0
# Of the strongest path. Higher doubts real still echoes; lower trusts a poor switch's leakage.
PORT_LEAKAGE = 10 ** (-45 / 20)
STILL_CELLS = 0.01  # Of Doppler, beyond the error bars: what drift may give the calibration tone.
NOISE_SIGMAS = (
    5  # Power this near the noise is noise. Fewer would flag an empty band as a poor fit.
)
LEAKAGE_NOTE = (
    "A faint path stands still, as the calibration tone does where it leaks through the switch; "
    "attenuate that tone."
)


def clipping_note(raw: RawFrame) -> dict[str, str]:
    overdriven = clipped_chains(raw.iq)
    if not (clipped := [pair for pair in raw.pairs if pair[0] in overdriven]):
        return {}
    return {"clipped": f"The ADC clipped on {name_clipped(clipped)}; lower the gain or the signal."}


def doubts_about(
    found: Estimate, raw: RawFrame, sampled: Sampled, positions: Reals
) -> dict[str, str]:
    """Each flag that the calibrated samples raise against this estimate, with its note."""
    steps = sampled.subcarriers.steps if sampled.subcarriers else None
    atoms = found.responses(positions, sampled.times, steps)
    notes = {}
    if dead := _dead_rows(sampled, atoms, found):
        notes["dead_channel"] = (
            f"No signal on {name_chains([raw.pairs[row] for row in dead])}; "
            "check the cable and the chain."
        )
    # Without a calibration the paths are not real, and nor is what they seem to do.
    # Without parts of a block, one path that jumps cannot be told from a target that is spread.
    can_tell = raw.correction.state != "none" and sampled.parts.shape[-1] >= FEWEST_PARTS
    aliased = can_tell and _is_aliased(sampled, atoms, found)
    if aliased:
        notes["doppler_aliased"] = FLAG_MEANINGS["doppler_aliased"]
    jumps = sampled.has_step or (sampled.wander_deg or 0) > MOST_WANDER_DEG
    if can_tell and not aliased and not jumps and steps is None:
        jumps = has_split_path(sampled.parts, positions, sampled.times, sampled.fill, found)
    if jumps and "overflow" not in raw.alerts:
        notes["discontinuity"] = FLAG_MEANINGS["discontinuity"]
    return notes


def leaked_paths(found: Estimate, raw: RawFrame, sampled: Sampled) -> NDArray[np.bool_]:
    """Which paths may be the calibration tone, leaking through the switch."""
    table, sizes = raw.correction.table, abs(found.gains)
    if table is None or table.port_errors is None:
        return np.zeros(len(sizes), bool)
    reach = 4 * found.doppler_std + STILL_CELLS / max(sampled.times.max(), 1)
    still = abs(found.doppler + sampled.shift) < reach
    return np.asarray(still & (sizes < PORT_LEAKAGE * sizes.max(initial=0)))


def is_only_noise(sampled: Sampled) -> bool:
    snapshots, noise_power = sampled.snapshots, sampled.noise_power.mean()
    return bool(
        np.mean(abs(snapshots) ** 2) < noise_power * (1 + NOISE_SIGMAS / np.sqrt(snapshots.size))
    )


def _dead_rows(sampled: Sampled, atoms: Complexes, found: Estimate) -> list[int]:
    """Antennas with no samples to speak of, or with only noise where the paths promise a signal.

    Comparing with the paths tells a loose cable from an antenna that stands in a fade.
    """
    silent = sampled.power <= SILENT_BELOW_MEDIAN * np.median(sampled.power)
    if not sampled.noise_power.any():  # Snapshots alone have no noise floor to fill a deep fade.
        silent = (sampled.power == 0) & sampled.power.any()
    others = tuple(range(1, sampled.snapshots.ndim))
    promised = np.mean(abs(atoms @ found.gains) ** 2, axis=others)
    doubt = found.noise_power + found.gain_error**2 * np.sum(abs(found.gains) ** 2) / 10
    heard = np.mean(abs(sampled.snapshots) ** 2, axis=others) - found.noise_power
    missing = (heard < MISSING_BELOW_MODEL * promised) & (promised > PROMISE_OVER_DOUBT * doubt)
    return [int(row) for row in np.flatnonzero(silent | missing)]


def _is_aliased(sampled: Sampled, atoms: Complexes, found: Estimate) -> bool:
    """Whether something turns, inside each block, whole turns faster than the paths say."""
    doppler, noise_power = np.nan_to_num(found.unwrapped_doppler), sampled.noise_power.mean()
    count = sampled.parts.shape[-1]
    rest = sampled.parts.reshape(-1, count)
    if len(doppler):
        atoms = atoms.reshape(-1, len(doppler))
        gains = np.linalg.lstsq(atoms, rest, rcond=None)[0]
        turns = np.fft.fftfreq(count, 1 / count)  # 0 comes first.
        within = sampled.fill * np.arange(count) / count
        expected = np.exp(2j * np.pi * np.multiply.outer(doppler[:, None] + turns, within))
        fits = abs(np.mean(gains[:, None] * expected.conj(), axis=2)) ** 2 * len(rest)
        if (fits[:, 1:].max(axis=1) > fits[:, 0] + ALIAS_MARGIN * noise_power).any():
            return True
        rest = rest - atoms @ gains
    # A path that turns just once in a block averages to nothing, and is in no estimate.
    allowed = (UNSEEN_SHARE + found.gain_error**2) * np.mean(abs(sampled.parts) ** 2)
    # One inside the span that is not listed turns too, but leaves more in the blocks' means.
    allowed += IN_SPAN_TURNING * np.mean(abs(rest.mean(axis=1)) ** 2)
    return bool(np.var(rest, axis=1).mean() > 2 * count * noise_power + allowed)
