/* Moves that bend and flatten wavefronts. */
#ifndef CURVATURE_H
#define CURVATURE_H

#include "fit.h"

/* Other ranges are tried where the beamformer shows this share of the path's own power. */
#define OTHER_RANGE_SHARE 0.75
#define OTHER_RANGES 3

/* The one path that explains a value per antenna best: a curved one only if it is clearly better
 * than any flat one. */
Peak strongest_in(Work *work, const cplx *snapshot);
/* The highest peak of `frame`, curved if need be. A curved one's `share` is of the power at its
 * rates. */
Peak strongest_path(Work *work, const cplx *frame, double *share);

/* Give curvature to the paths whose residual asks for it, and take it from those that do as well
 * without. Return whether the fit improved. The fit must be the one last evaluated. */
bool rebend(Work *work, Fit *fit);

#endif
