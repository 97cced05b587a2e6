"""Error bars and doubts for a fitted model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.estimation.model import Complexes, Reals, wrap
from testbed.estimation.unknown.likelihood import Model
from testbed.estimation.unknown.manifold import Manifold

# Errors of phase pass only if an uncalibrated array would show so little this seldom. A higher
# chance trusts more wrong angles, and a lower one doubts more arrays that are roughly calibrated.
BY_CHANCE = 3e-3
# In radians rms. So much passes on a lone source anyway, or four antennas would never be trusted.
USUAL_PHASE_ERROR = 0.2
MAX_GAIN_ERROR = 0.75  # However large the array, a wave with more is no longer one arrival.
# A model that fails its test must explain this share of the correlation. A higher limit refuses
# measured data, which never fit exactly; a lower one trusts an account that misses a source.
LEAST_GOODNESS = 0.7
# A real source gains this much log-likelihood, past the logarithm of the number of cells, and its
# power has so many error bars. Lower limits trust peaks of noise; higher doubt faint sources.
REAL_GAIN, REAL_SIGMAS = 11.0, 3.5
# In chi-squared. Either way, the wrong lobe wins about 3 times in 1,000.
EXPECTED_GAP, OBSERVED_GAP = 30.0, 12.0
# So many other lobes are climbed, if their grid points reach this share of what would be a rival.
_LOBES_CLIMBED, _GRID_FALLS_SHORT = 3, 0.7
# The size of errors that n numbers show is uncertain, so variances grow by 1 + this / n. Less
# leaves small arrays overconfident, and more widens their bars for nothing.
_FEW_NUMBERS = 5
_FAINT_NEIGHBOUR = 0.1  # Of a source's power. A fainter one nearby takes nothing from its trust.
# Too many sources pass for this share, or more, of those that the array can identify.
_FULL_SHARE = 0.9
# The error bar of a blend no stronger than the noise. Less trusts blends; more doubts real sources.
_BLEND_CELLS = 0.25
_SIGMAS = 3  # The error bars within which two values are taken to agree.
FLAGS = ("poor_fit", "ambiguous_angle", "unresolved", "weak_path", "search_cut_short")


class Sources(NamedTuple):
    """Strongest first. Angles are rows of azimuth and elevation."""

    angles_deg: Reals
    angles_std_deg: Reals
    ranges: Reals
    """Rows of the range and its error bar; inf where the wavefront is flat."""
    gains: Complexes
    path_flags: tuple[tuple[str, ...], ...]
    fits_poorly: bool
    noise_power: float
    gain_error: float
    goodness_of_fit: float


def judge(
    model: Model,
    pointing_error_deg: float,
    rivals: Sequence[Model] = (),
    is_fitted: bool = True,
    may_be_more: bool = False,
) -> Sources:
    """A model that is not fitted is off by the step that a fit would take next."""
    problem, manifold, count = model.problem, model.problem.manifold, model.count
    is_cut_short = problem.effort.is_spent
    step = -model.uncertainty @ model.terms[0] * (not is_fitted)
    deviance = model.deviance + float(step @ model.terms[0])
    is_adequate = model.allows(deviance)
    widening = _widening(model, 1 if is_adequate else deviance / max(model.freedom, 1))
    size, rows = manifold.size, np.arange(count)
    blocks = model.uncertainty[model.spans[0], model.spans[0]].reshape(count, size, count, size)
    blocks = blocks[rows, :, rows] * widening**2
    ranges = _ranges(model, blocks)
    size = manifold.dimensions
    places, blocks = model.places[:, :size], blocks[:, :size, :size]
    if size == 3:  # A direction cannot move along itself.
        across = np.eye(3) - places[:, :, None] * places[:, None]
        blocks = across @ blocks @ across
    bias = step[model.spans[0]].reshape(model.places.shape)[:, :size]
    blocks = blocks + bias[:, :, None] * bias[:, None]
    if may_be_more and _is_full(model):
        blocks = blocks + _blending(model)[:, None, None] * np.diag(manifold.cells[:size] ** 2)
    spreads = np.sqrt(abs(np.einsum("kii->ki", blocks)))
    elsewhere, is_disputed = _disagreement(model, rivals)
    blocks = blocks + elsewhere[:, :, None] * elsewhere[:, None] / _SIGMAS**2
    goodness = _goodness(model)
    is_poor = _may_be_uncalibrated(model) or (not is_adequate and goodness < LEAST_GOODNESS)
    doubts = np.array(
        [
            np.full(count, is_poor),
            _is_ambiguous(model, spreads),
            _is_unresolved(model, places, spreads),
            _is_weak(model, widening) | is_disputed,
            np.full(count, is_cut_short),
        ]
    )
    order = np.argsort(-model.levels)
    blocks = blocks + np.radians(pointing_error_deg) ** 2 * np.eye(size)
    return Sources(
        angles_deg=manifold.angles_deg(model.places)[order],
        angles_std_deg=_bars_deg(manifold, model.places, blocks)[order],
        ranges=ranges[order],
        gains=(_gains(model) * np.sqrt(problem.scale))[order],
        path_flags=tuple(
            tuple(flag for flag, holds in zip(FLAGS, own, strict=True) if holds)
            for own in doubts.T[order].tolist()
        ),
        fits_poorly=bool(is_poor),
        noise_power=float(model.noise.mean() * problem.scale),
        gain_error=model.gain_error,
        goodness_of_fit=goodness,
    )


def _ranges(model: Model, blocks: Reals) -> Reals:
    manifold, ranges = model.problem.manifold, np.full((model.count, 2), np.inf)
    if manifold.is_curved:
        nearness, doubt = model.places[:, -1], np.sqrt(abs(blocks[:, -1, -1]))
        is_near = nearness > _SIGMAS * doubt
        nearness, doubt = nearness[is_near], doubt[is_near]
        ranges[is_near] = manifold.length * np.c_[1 / nearness, doubt / nearness**2]
    return ranges


def _may_be_uncalibrated(model: Model) -> bool:
    """Whether random phases on the antennas would too often fit some direction as well."""
    problem, manifold = model.problem, model.problem.manifold
    if model.gain_error <= problem.gain_error or not model.errors.any():
        return False
    in_phase = np.linalg.norm(np.angle(1 + model.errors)) / np.linalg.norm(model.errors)
    # Each coordinate takes up one of the phases, and each further arrival's gain takes two. Any
    # that is spare comes this close with a chance of about its error over a random phase's.
    others = model.count - 1
    spare = max(problem.antennas - 1 - model.places.size - 2 * others, 1)
    telling = np.pi / np.sqrt(3) * (BY_CHANCE / manifold.cell_count) ** (1 / spare)
    # Echoes and a curved wavefront can each bend a wave toward what an uncalibrated array shows.
    freedoms = max(others, 1) + 2 * bool(model.links) + manifold.is_curved
    most = max(telling, USUAL_PHASE_ERROR / np.sqrt(freedoms))
    return bool(model.gain_error > MAX_GAIN_ERROR or model.gain_error * in_phase > most)


def _is_full(model: Model) -> bool:
    """Echoes do not count. Nor does a lone source, or two antennas could never be trusted."""
    fewest = max(_FULL_SHARE * model.problem.manifold.max_sources, 2)
    return model.count >= fewest and len(set(_leaders(model).tolist())) >= fewest


def _blending(model: Model) -> Reals:
    """Each arrival's variance in cells, should it be a blend of more sources than can be shown.

    As many sources as the array can identify fit any covariance, and what they miss passes for
    noise. So only a noise far below an arrival proves that it is one source.
    """
    noise = model.noise.mean()
    return np.asarray(_BLEND_CELLS**2 * noise / (noise + model.levels))


def _disagreement(model: Model, rivals: Sequence[Model]) -> tuple[Reals, NDArray[np.bool_]]:
    """For each arrival, the farthest that a rival moves it, and whether one does without it."""
    size, rows = model.problem.manifold.dimensions, np.arange(model.count)
    farthest, is_disputed = np.zeros((model.count, size)), np.zeros(model.count, bool)
    cells = model.problem.manifold.cells[:size]
    for rival in rivals:
        if not rival.count:
            is_disputed[:] = True
        elif rival is not model:
            moves = rival.places[:, :size] - model.places[:, None, :size]
            nearest = moves[rows, np.argmin(abs(moves / cells).max(axis=2), axis=1)]
            is_same = (abs(nearest) < cells / 2).all(axis=1)
            is_farther = is_same & ((nearest**2).sum(axis=1) > (farthest**2).sum(axis=1))
            farthest[is_farther] = nearest[is_farther]
            is_disputed |= ~is_same
    return farthest, is_disputed


def _widening(model: Model, factor: float) -> float:
    """For a misfit beyond chance, and for errors whose size few numbers had to show."""
    if model.errors.size and model.gain_error > model.problem.gain_error:
        factor *= 1 + _FEW_NUMBERS / max(model.errors_seen, 1)
    return float(np.sqrt(factor))


def _goodness(model: Model) -> float:
    """The share of the correlation between antennas that the model explains."""
    between = model.problem.matrix * (1 - model.problem.identity)
    missed = between - model.matrix * (1 - model.problem.identity)
    total = np.vdot(between, between).real
    return float(np.clip(1 - np.vdot(missed, missed).real / total, 0, 1)) if total else 0.0


def _leaders(model: Model) -> NDArray[np.intp]:
    """For each arrival, the strongest one that it is correlated with, which may be itself."""
    if not model.count:
        return np.zeros(0, np.intp)
    return np.asarray(np.argmax((model.powers != 0) * model.levels, axis=1))


def _gains(model: Model) -> Complexes:
    """The root of each power. An echo has its phase against the strongest arrival it follows."""
    phases = np.angle(model.powers[np.arange(model.count), _leaders(model)])
    return np.asarray(np.sqrt(model.levels) * np.exp(1j * phases))


def _bars_deg(manifold: Manifold, places: Reals, blocks: Reals) -> Reals:
    """From where three error bars lead, since angles bend sharply near the array's own plane."""
    count, size = len(places), manifold.dimensions
    values, vectors = np.linalg.eigh(blocks)
    reach = _SIGMAS * (vectors * np.sqrt(abs(values))[:, None]).swapaxes(1, 2)
    reach = np.concatenate([reach, np.zeros((count, size, manifold.size - size))], axis=2)
    ends = manifold.confined(
        (places[:, None] + np.stack([reach, -reach])).reshape(-1, manifold.size)
    )
    moved = manifold.angles_deg(ends).reshape(2, count, size, 2)
    apart = abs(wrap(moved - manifold.angles_deg(places)[:, None], 360)).max(axis=0)
    return np.asarray(np.sqrt((apart**2).sum(axis=1)) / _SIGMAS)


def _is_weak(model: Model, widening: float) -> NDArray[np.bool_]:
    problem = model.problem
    sigmas = 1 / (model.deviations[model.spans[1]] * widening)
    # However strong a source, its power has only √snapshots error bars. Half of those will do.
    is_weak = sigmas < min(REAL_SIGMAS, 0.5 * np.sqrt(problem.snapshots) / widening)
    if model.errors.size and 2 * model.count <= problem.antennas:
        # The array's errors blur the power of a transmitter, but not that it is there.
        is_weak &= _leaders(model) != np.arange(model.count)
    own = model.levels * (model.responses.conj() * (model.inverse @ model.responses)).sum(0).real
    ratios = 1 / np.maximum(1 - own, 1e-12)
    gains = problem.snapshots * (ratios - 1 - np.log(ratios)) / widening**2
    return np.asarray(is_weak | (gains < REAL_GAIN + np.log(problem.manifold.cell_count)))


def _is_unresolved(model: Model, places: Reals, spreads: Reals) -> NDArray[np.bool_]:
    apart = abs(places[:, None] - places)
    overlap = (apart < _SIGMAS * (spreads[:, None] + spreads)).all(axis=2)
    overlap &= model.levels > _FAINT_NEIGHBOUR * model.levels[:, None]
    np.fill_diagonal(overlap, False)
    return np.asarray(overlap.any(axis=1))


def _is_ambiguous(model: Model, spreads: Reals) -> NDArray[np.bool_]:
    """Whether another lobe is as like the arrival's own as its error bars allow."""
    manifold = model.problem.manifold
    size, places = manifold.dimensions, manifold.grid[0]
    cells = manifold.cells[:size]
    own = model.responses / np.linalg.norm(model.responses, axis=0)
    at_home = abs((own.conj() * model.ideal).sum(axis=0)) ** 2 / (abs(model.ideal) ** 2).sum(axis=0)
    gap = OBSERVED_GAP if 0 < model.errors.size < model.errors_seen else EXPECTED_GAP
    least = at_home * (1 - gap * (spreads**2 @ manifold.spreads) / min(size, 2)) - 1e-6
    is_far = (abs(model.places[:, None, :size] - places[:, :size]) > cells).any(axis=2)
    is_ambiguous = np.zeros(model.count, bool)
    for arrival, row in enumerate(manifold.likeness(own) * is_far):
        for _ in range(_LOBES_CLIMBED):  # The grid may have missed the top of the highest lobe.
            if row.max() <= max(_GRID_FALLS_SHORT * least[arrival], 0) or is_ambiguous[arrival]:
                break
            start = places[np.argmax(row)]
            place, peak = manifold.climbed(start, own[:, arrival])
            is_other = (abs(place - model.places[arrival])[:size] > cells / 2).any()
            is_ambiguous[arrival] = is_other and peak > least[arrival]
            row *= (abs(places - start) > manifold.cells / 2).any(axis=1)
    return is_ambiguous
