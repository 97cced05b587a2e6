"""From a caller's arguments to an Estimate, for signals that nobody knows."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from testbed.errors import InputError
from testbed.estimation.arguments import numbers
from testbed.estimation.observation import Observation, checked_count, observe
from testbed.estimation.result import Estimate
from testbed.estimation.unknown.covariance import Covariance, covariance_of
from testbed.estimation.unknown.fitting import fit
from testbed.estimation.unknown.likelihood import Problem
from testbed.estimation.unknown.manifold import manifold_of
from testbed.estimation.unknown.search import search, with_another
from testbed.estimation.unknown.verdict import FLAGS, Sources, judge


def observe_covariance(
    x: "ArrayLike | Covariance",
    positions: ArrayLike,
    times: ArrayLike | None,
    gain_error: float,
    source_range: float | None,
    pointing_error_deg: float,
    patterns: ArrayLike | None,
    subcarriers: ArrayLike | None,
) -> tuple[Observation, Covariance]:
    """The observation describes the array alone. The covariance is in the order of its rows."""
    if subcarriers is not None:
        raise InputError(
            "An unknown signal shows no delay, so subcarriers are of no use.",
            "Leave them out, and pass x.reshape(antennas, -1).",
        )
    if (
        times is not None
        and (when := numbers(times, "times")).ndim == 2
        and (when != when[0]).any()
    ):
        raise InputError(
            "Antennas that take turns hear different parts of an unknown signal.",
            "Sample all antennas at once.",
        )
    matrix, snapshots = covariance_of(x)
    nothing = np.zeros(len(matrix))
    seen = observe(nothing, positions, None, gain_error, source_range, pointing_error_deg, patterns)
    if (order := seen.sampling.order) is not None:
        matrix = matrix[np.ix_(order, order)]
    return seen, Covariance(matrix, snapshots)


def problem_of(seen: Observation, covariance: Covariance) -> Problem:
    sampling = seen.sampling
    points = sampling.positions - sampling.origin
    if sampling.is_line:
        points = np.outer(points, [0, 1, 0])
    manifold = manifold_of(points, sampling.source_range, seen.patterns)
    return Problem(covariance, manifold, seen.gain_error)


def estimate_unknown(seen: Observation, covariance: Covariance, n_paths: int | None) -> Estimate:
    """With a count, all sources are still fitted, since one left out would pull on the rest."""
    problem = problem_of(seen, covariance)
    count = checked_count(n_paths)
    if count is not None and count > (most := problem.manifold.max_sources):
        raise InputError(
            f"These {problem.antennas} antennas can identify at most {most} unknown source(s), "
            f"not {count}.",
            "Ask for fewer paths, or use more antennas.",
        )
    model, rivals = search(problem)
    while problem.scale and model.count < (count or 0):
        model = fit(with_another(model)[0])
    sources = judge(model, seen.pointing_error_deg, rivals, may_be_more=count != model.count)
    return as_estimate(sources, seen, count)


def as_estimate(sources: Sources, seen: Observation, count: int | None = None) -> Estimate:
    """The strongest `count` of the sources, with their Doppler unknown."""
    angles, bars = sources.angles_deg[:count].T.copy(), sources.angles_std_deg[:count].T.copy()
    path_flags, sampling = sources.path_flags[:count], seen.sampling
    unknown = np.full(len(path_flags), np.nan)
    raised = set().union(*path_flags, ["poor_fit"] if sources.fits_poorly else [])
    ranges = sources.ranges[:count].T.copy()
    if sampling.source_range is not None:
        ranges[:] = [[sampling.source_range], [np.nan]]
    found = Estimate(
        aoa_deg=angles[0],
        aoa_std_deg=bars[0],
        elevation_deg=angles[1],
        elevation_std_deg=bars[1],
        doppler=unknown,
        doppler_std=unknown,
        unwrapped_doppler=unknown,
        gains=sources.gains[:count],
        range=ranges[0],
        range_std=ranges[1],
        taper=np.zeros(len(path_flags)),
        noise_power=sources.noise_power,
        gain_error=sources.gain_error,
        goodness_of_fit=sources.goodness_of_fit,
        flags=tuple(flag for flag in FLAGS if flag in raised),
        path_flags=path_flags,
        ids=np.arange(len(path_flags)),
        source_range=sampling.source_range,
        origin=sampling.origin,
        _line=sampling.shape.basis[0],
    )
    if not np.any(sampling.origin) or not len(path_flags):
        return found
    # The fit's gains are those at the origin.
    at_origin = found.responses(np.array([sampling.origin]))[0, 0]
    return replace(found, gains=np.asarray(found.gains / at_origin, complex))
