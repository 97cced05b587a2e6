#include "comb.h"
#include "curvature.h"
#include "doubts.h"
#include "moves.h"
#include "rivals.h"

/* A false peak expected to score this much worse is not tried. */
#define HOPELESS_LOSS 25
/* The grid cannot tell a false peak this high from an exact alias. */
#define NEARLY_EXACT 0.9
#define MAX_PASSES 64

/* Breaks ties, and is too small to overrule the data. */
static double off_centre(const Path *path)
{
    double sum = 0;
    for (int axis = 0; axis < AXES; axis++)
        sum += (axis < DEPTH ? 0.5 : is_rate(axis) ? 2 : 0) * fabs(path->at[axis]);
    return sum;
}

static bool in_view(const Plan *plan, const double *at)
{
    Peak nearest = peak_at(at, 0);
    nearest.at[CURVATURE] = 0;
    bring_into_view(plan, nearest.at);
    return cells_apart(plan, at, nearest.at) < 0.25 &&
           (plan->axes[DOPPLER].period || fabs(at[DOPPLER]) < 1);
}

/* The flag that a rival place deserves, if any. */
static int rivalry(const Plan *plan, const double *at, const double *rival)
{
    bool other_direction = direction_gap(plan, at, rival) > 0.25;
    if (!other_direction && is_beyond_the_band(at, rival))
        return 0;
    return (other_direction ? AMBIGUOUS_ANGLE : 0) | other_rates(plan, at, rival, 0.25);
}

/* Try path k at a place whose power is relative to its own; return whether it moved. */
static bool try_place(Work *work, Fit *fit, int k, const Peak *place, int *flags)
{
    const Plan *plan = work->plan;
    const Path *path = &fit->paths[k];
    bool nearly_exact = place->power >= NEARLY_EXACT;
    if ((!nearly_exact && path->support * (1 - place->power) > HOPELESS_LOSS) ||
        !in_view(plan, place->at) || cells_apart(plan, path->at, place->at) <= 0.25)
        return false;
    Fit trial = *fit;
    memcpy(trial.paths[k].at, place->at, sizeof place->at);
    refine(work, &trial, 1e-3, 20);
    const Path *rival = &trial.paths[k];
    if (cells_apart(plan, path->at, rival->at) <= 0.25)
        return false;
    if (trial.score + off_centre(rival) < fit->score + off_centre(path) - 0.01) {
        *fit = trial;
        return true;
    }
    /* If the samples cannot tell two places apart, say so even though the prior can. */
    bool only_by_prior = nearly_exact && fabs(rival->at[DOPPLER]) > 0.5;
    if (trial.score < fit->score + rival_margin(fit) + (only_by_prior ? OUT_OF_BAND_PENALTY : 0))
        *flags |= rivalry(plan, path->at, rival->at);
    return false;
}

static bool try_false_peaks(Work *work, Fit *fit, int k, int *flags)
{
    const Plan *plan = work->plan;
    const double *at = fit->paths[k].at;
    for (int i = 0; i < 2 * plan->false_peak_count; i++) {
        const Peak *offset = &plan->false_peaks[i / 2];
        Peak alias = peak_at(at, offset->power);
        for (int axis = 0; axis < AXES; axis++)
            alias.at[axis] += i % 2 ? offset->at[axis] : -offset->at[axis];
        /* The same bend takes more curvature farther from broadside. */
        if (!plan->stated_range)
            alias.at[CURVATURE] *= foreshortening(plan, at) / foreshortening(plan, alias.at);
        if (try_place(work, fit, k, &alias, flags))
            return true;
    }
    return false;
}

static bool try_mirror(Work *work, Fit *fit, int k, int *flags)
{
    Peak mirrored = peak_at(fit->paths[k].at, NEARLY_EXACT);
    mirrored.at[DEPTH] *= -1;
    return work->plan->is_thin && try_place(work, fit, k, &mirrored, flags);
}

/* A few far antennas can be fitted with several pairs of angle and range. */
static bool try_other_ranges(Work *work, Fit *fit, int k, int *flags)
{
    if (!is_curved(fit->paths[k].at))
        return false;
    bool chosen[MAX_PATHS] = {false};
    Peak peaks[OTHER_RANGES];
    chosen[k] = true;
    evaluate(work, fit);
    collapse(work, fit, chosen, k, work->columns);
    int count = scan_curved(work->plan, &work->scanner, work->columns, OTHER_RANGE_SHARE, peaks,
                            OTHER_RANGES);
    for (int i = 0; i < count; i++) {
        Peak place = with_rates(peaks[i], fit->paths[k].at);
        place.power /= peaks[0].power;
        if (try_place(work, fit, k, &place, flags))
            return true;
    }
    return false;
}

/* Where antennas take turns, errors of the array can pass for a whole turn more in each period. */
static bool try_in_band(Work *work, Fit *fit, int k, int *flags)
{
    Peak folded = peak_at(fit->paths[k].at, 0);
    folded.at[DOPPLER] = wrap(folded.at[DOPPLER], 1);
    if (folded.at[DOPPLER] == fit->paths[k].at[DOPPLER])
        return false;
    Fit others = *fit;
    fit_drop(&others, k);
    evaluate(work, &others);
    average_at(work, work->whitened, folded.at, work->columns);
    Peak place = with_rates(strongest_in(work, work->columns), folded.at);
    place.power = NEARLY_EXACT;
    return try_place(work, fit, k, &place, flags);
}

void settle_aliases(Work *work, Fit *fit, Verdict *verdicts)
{
    int passes = 0;
    for (int k = 0; k < fit->count; k++) {
        if (!tooth_count(fit) && is_exhausted(work, fit) &&
            is_faint(fit, norm2(fit->paths[k].gain))) {
            verdicts[k].flags |= SEARCH_CUT_SHORT;
            continue;
        }
        int own = 0;
        while (!fit->paths[k].diffuse &&
               (try_false_peaks(work, fit, k, &own) || try_other_ranges(work, fit, k, &own) ||
                try_in_band(work, fit, k, &own) || try_mirror(work, fit, k, &own)) &&
               ++passes < MAX_PASSES)
            own = 0;
        verdicts[k].flags |= passes < MAX_PASSES ? own : AMBIGUOUS_ANGLE;
    }
}
