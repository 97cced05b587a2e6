/* Paths at one Doppler differ only across the array, where high sidelobes can hold several of them
 * in wrong places at once. These moves reduce that Doppler to one snapshot and search it afresh. */
#include "curvature.h"
#include "moves.h"
#include "pairs.h"

/* Doppler gaps, in cells, below which paths form a cluster, form a pair, or move with a pair. */
#define CLUSTER_GAP 0.5
#define PAIR_GAP 0.4
#define NEIGHBOUR_GAP 0.3
/* A smaller cluster that leaves only noise is left to the search for pairs. */
#define LARGE_CLUSTER 4
/* Where one near source leaves this share of a Doppler's power, two are looked for. */
#define SECOND_SOURCE_SHARE 0.15
/* On the grid, one near source leaves up to this share of its power. */
#define CURVED_LEAVES 0.08
/* The grid blurs the ranking of pairs by about this share of their energy. */
#define PAIR_MARGIN 0.04
#define SHARP_PAIR_LEAVES 0.15
#define PAIRS_TRIED 3
/* Pairs nearer than this, in cells, are the same. */
#define SAME_PAIR_GAP 0.15
/* Two paths whose slopes overlap this much are also tried this many cells wider and narrower. */
#define TRADE_OVERLAP 0.55
#define TRADE_SHIFT 0.2
/* With this much mismatch, one path may really be two that lie far apart. */
#define SPLIT_MISMATCH 0.003
#define SPLIT_SHIFT 0.15
/* Of more paths than this, those with this share of the largest errors are tried. */
#define MANY_PATHS 4
#define SUSPECT_SHARE 0.4

static bool keep_if_better(const Work *work, Fit *fit, const Fit *trial)
{
    if (!is_better(work, trial, fit))
        return false;
    *fit = *trial;
    return true;
}

static void add_pair(Fit *fit, const Pair *pair, const double *rates, double power)
{
    for (int end = 0; end < 2; end++)
        fit_add(fit, with_rates(peak_at(pair->ends[end].at, power), rates));
}

/* The paths at the rates of one place. */
typedef struct {
    bool members[MAX_PATHS];
    int count, strongest;
    bool has_curved;
    bool suspect; /* they leave errors that may be paths */
    Fit others;
} Cluster;

static double power_of(const Path *path) { return norm2(path->gain) + path->diffuse; }

/* Diffuse paths belong to it only if they have just its rates. Others cover a spread beside it. */
static bool belongs(const Plan *plan, const Path *path, const double *at)
{
    return rate_gap(plan, path->at, at) < (path->diffuse ? SAME_RATE : CLUSTER_GAP);
}

static void find_cluster(const Work *work, const Fit *fit, const double *at, Cluster *cluster)
{
    *cluster = (Cluster){.others = *fit, .strongest = -1};
    for (int k = fit->count - 1; k >= 0; k--) {
        const Path *path = &fit->paths[k];
        if (!belongs(work->plan, path, at))
            continue;
        cluster->members[k] = true;
        cluster->suspect |= path->diffuse > 0;
        cluster->has_curved |= is_curved(path->at);
        fit_drop(&cluster->others, k);
        if (cluster->strongest < 0 || power_of(path) > power_of(&fit->paths[cluster->strongest]))
            cluster->strongest = k;
    }
    cluster->count = fit->count - cluster->others.count;
    /* One snapshot cannot tell errors from noise. */
    cluster->suspect |= work->plan->depth == 1;
    cluster->suspect |=
        shows_mismatch(work, fit) && (cluster->count > 2 || fit->mismatch > SPLIT_MISMATCH);
}

/* Put the pairs that explain work->columns best in the place of a cluster. */
static bool try_pairs(Work *work, Fit *fit, const Cluster *cluster, const Beams *beams, int most,
                      double most_left)
{
    const Plan *plan = work->plan;
    if (cluster->others.count + 2 > most_paths(work))
        return false;
    Pair pairs[PAIRS_TRIED];
    Peak rates = peak_at(fit->paths[cluster->strongest].at, 0);
    double power = creal(dot(work->columns, work->columns, plan->antennas)) / plan->antennas;
    int count = best_pairs(plan, beams, &work->scanner, work->columns,
                           work->columns + plan->antennas, 0, pairs, most);
    bool improved = false;
    for (int p = 0; p < count && pairs[p].left < smaller(pairs[0].left + PAIR_MARGIN, most_left);
         p++) {
        Fit trial = cluster->others;
        add_pair(&trial, &pairs[p], rates.at, power / 2);
        refine(work, &trial, ROUGH);
        if (cluster->count > 1 && !p && !is_better(work, &trial, fit))
            grow(work, &trial, 0);
        improved |= keep_if_better(work, fit, &trial);
    }
    return improved;
}

static void hear_cluster(Work *work, Fit *fit, const Cluster *cluster)
{
    evaluate(work, fit);
    collapse(work, fit, cluster->members, cluster->strongest, work->columns);
}

/* Too curved for one plane wave to stand in for it. */
static bool is_bent(const Plan *plan, const Path *path)
{
    return fabs(path->at[CURVATURE]) > plan->axes[CURVATURE].cell / 2;
}

static bool has_path_at(const Plan *plan, const Fit *fit, const Peak *peak)
{
    for (const Path *path = fit->paths; path < fit->paths + fit->count; path++)
        if (cells_apart(plan, path->at, peak->at) < 0.25 &&
            gap_on(plan->axes, CURVATURE, CURVATURE + 1, path->at, peak->at) < 0.4)
            return true;
    return false;
}

/* Near sources pass for several plane waves, or for each other's errors. */
static bool regroup_as_curved(Work *work, Fit *fit, Cluster *cluster)
{
    const Plan *plan = work->plan;
    if (cluster->count == 1 && !cluster->suspect)
        return false;
    hear_cluster(work, fit, cluster);
    const Path *strongest = &fit->paths[cluster->strongest];
    /* A few far antennas allow other pairs of angle and range, and echoes that were fitted beside
     * a wrong pair hold it in place. */
    bool may_be_held = cluster->count > 1 && is_bent(plan, strongest) && is_among_echoes(fit);
    Peak peaks[OTHER_RANGES];
    int count = scan_curved(plan, &work->scanner, work->columns, OTHER_RANGE_SHARE, peaks,
                            may_be_held ? OTHER_RANGES : 1);
    if (!count)
        return false;
    double power = creal(dot(work->columns, work->columns, plan->antennas)) / plan->antennas;
    double left = power - peaks[0].power - 3 * fit->noise / plan->depth;
    if (left > CURVED_LEAVES * power && !cluster->suspect && !cluster->has_curved &&
        standing_with(plan, fit, cluster->strongest) < 3)
        return false;
    if (left > SECOND_SOURCE_SHARE * power && plan->curved.table && plan->antennas > 5 &&
        !is_faint(fit, power) &&
        try_pairs(work, fit, cluster, &plan->curved, PAIRS_TRIED, left / power / 2))
        return true;
    for (int i = 0; i < count; i++) {
        Peak peak = with_rates(peaks[i], strongest->at);
        if (has_path_at(plan, fit, &peak))
            continue;
        Fit trial = cluster->others;
        fit_add(&trial, peak);
        refine(work, &trial, ROUGH);
        if (may_be_held)
            grow(work, &trial, 0);
        if (keep_if_better(work, fit, &trial))
            return true;
    }
    return false;
}

static bool regroup_as_flat(Work *work, Fit *fit, Cluster *cluster)
{
    const Plan *plan = work->plan;
    const Path *strongest = &fit->paths[cluster->strongest];
    /* On a sparse array, two plane waves can pass for one near source; two faint ones are first
     * taken for a diffuse path. */
    if (is_bent(plan, strongest) || strongest->diffuse) {
        hear_cluster(work, fit, cluster);
        if (try_pairs(work, fit, cluster, &plan->flat, 1,
                      strongest->diffuse ? SHARP_PAIR_LEAVES : 1))
            return true;
    }
    if (!plan->snapshot_lags || plan->depth == 1 ||
        (strongest->diffuse && strongest->diffuse < most_diffuse(fit)))
        return false;
    Fit *trial = &cluster->others;
    if (is_crowded(plan, cluster->count)) {
        Fit lone = *trial;
        lone.paths[lone.count++] = *strongest;
        refine(work, &lone, ROUGH);
        if (keep_if_better(work, fit, &lone))
            return true;
    }
    if (cluster->count < LARGE_CLUSTER && !cluster->suspect)
        return false;
    int room = (plan->antennas + 1) / 2;
    for (int k = 0; k < fit->count; k++)
        if (cluster->members[k] && is_curved(fit->paths[k].at)) {
            cluster->members[k] = false;
            trial->paths[trial->count++] = fit->paths[k];
            room -= 2;
        }
    hear_cluster(work, fit, cluster);
    /* Diffuse paths count only under some mismatch. */
    trial->mismatch = diffuse_power(trial) ? trial->mismatch / 100 : 0;
    for (Path *path = trial->paths; path < trial->paths + trial->count; path++)
        path->allowance /= path->diffuse ? 1 : 100;
    seed(work, trial, plan->snapshot_lags, work->columns, room, strongest->at);
    if (cluster->count == 1 && trial->count == fit->count)
        return false;
    settle(work, trial);
    return keep_if_better(work, fit, trial);
}

bool regroup(Work *work, Fit *fit, Regrouping into)
{
    bool improved = false, done[MAX_PATHS] = {false};
    Fit start = *fit;
    int order[MAX_PATHS];
    order_by_gain(&start, order);
    for (int rank = 0; rank < start.count && !is_tired(work, fit); rank++) {
        int at = order[rank];
        if (done[at])
            continue;
        for (int k = 0; k < start.count; k++)
            done[k] |= belongs(work->plan, &start.paths[k], start.paths[at].at);
        Cluster cluster;
        find_cluster(work, fit, start.paths[at].at, &cluster);
        if (cluster.count)
            improved |= into == CURVED_PATHS ? regroup_as_curved(work, fit, &cluster)
                                             : regroup_as_flat(work, fit, &cluster);
    }
    return improved;
}

/* The best pairs to stand in for paths i and j, at the rates of path `at`. */
static int rival_pairs(Work *work, Fit *fit, int i, int j, int at, Pair *pairs)
{
    const Plan *plan = work->plan;
    int antennas = plan->antennas, known_count = 0;
    bool member[MAX_PATHS];
    cplx *snapshot = work->columns, *known = snapshot + antennas;
    evaluate(work, fit);
    for (int k = 0; k < fit->count; k++) {
        double gap = rate_gap(plan, fit->paths[k].at, fit->paths[at].at);
        bool neighbour = k != i && k != j && !fit->paths[k].diffuse && gap < NEIGHBOUR_GAP &&
                         2 * known_count + 4 < antennas;
        member[k] = neighbour || k == i || k == j;
        if (neighbour)
            memcpy(known + known_count++ * antennas, work->responses + k * antennas,
                   sizeof(cplx) * antennas);
    }
    collapse(work, fit, member, at, snapshot);
    return best_pairs(plan, &plan->flat, &work->scanner, snapshot, known, known_count, pairs,
                      PAIRS_TRIED);
}

static bool try_fit(Work *work, Fit *fit, Fit *trial)
{
    refine(work, trial, ROUGH);
    prune(work, trial);
    return keep_if_better(work, fit, trial);
}

static Peak shifted(const Plan *plan, const Path *path, int axis, double cells, double share)
{
    Peak peak = peak_at(path->at, share * norm2(path->gain));
    peak.at[axis] += cells * plan->axes[axis].cell;
    return peak;
}

/* Two paths that the outer antennas see as one can trade places there, which widens or narrows
 * the pair by less than the grid shows. Whether paths i and j of the last evaluation are such. */
static bool may_trade_places(const Work *work, int i, int j, int axis)
{
    const Plan *plan = work->plan;
    const cplx *a = work->responses + i * plan->antennas, *b = work->responses + j * plan->antennas;
    double centre = 0, total = 0;
    for (int m = 0; m < plan->antennas; m++)
        centre += plan->positions[axis][m] / plan->antennas;
    cplx shared = 0;
    for (int m = 0; m < plan->antennas; m++) {
        double lever = (plan->positions[axis][m] - centre) * (plan->positions[axis][m] - centre);
        shared += lever * conj(a[m]) * b[m];
        total += lever * sqrt(norm2(a[m]) * norm2(b[m]));
    }
    return cabs(shared) > TRADE_OVERLAP * total;
}

/* Replace paths i and j, where j <= i, by two others if that is better. */
static bool replace_pair(Work *work, Fit *fit, int i, int j)
{
    const Plan *plan = work->plan;
    const Path *first = &fit->paths[i], *second = &fit->paths[j];
    int at = first->snr > second->snr ? i : j;
    Pair pairs[PAIRS_TRIED], now = {{peak_at(first->at, 0), peak_at(second->at, 0)}, 0};
    int count = rival_pairs(work, fit, i, j, at, pairs);
    int trading = -1;
    for (int axis = 0; axis < plan->angles; axis++)
        if (gap_on(plan->axes, axis, axis + 1, first->at, second->at) > 1.5 &&
            may_trade_places(work, i, j, axis))
            trading = axis;
    Fit others = *fit;
    fit_drop(&others, i);
    if (j < i)
        fit_drop(&others, j);
    for (int p = 0; p < count && pairs[p].left < pairs[0].left + PAIR_MARGIN; p++) {
        if (same_pair(plan, &pairs[p], &now, SAME_PAIR_GAP))
            continue;
        Fit trial = others;
        add_pair(&trial, &pairs[p], fit->paths[at].at, norm2(fit->paths[at].gain));
        if (try_fit(work, fit, &trial))
            return true;
    }
    for (int way = -1; way <= 1 && trading >= 0; way += 2) {
        Fit trial = others;
        fit_add(&trial, shifted(plan, first, trading, way * TRADE_SHIFT, 1));
        fit_add(&trial, shifted(plan, second, trading, -way * TRADE_SHIFT, 1));
        if (try_fit(work, fit, &trial))
            return true;
    }
    return false;
}

/* Two close paths in phase look like one whose gain falls toward the ends of the array. */
static bool split_closely(Work *work, Fit *fit, int k)
{
    for (int axis = 0; axis < work->plan->dimensions; axis++) {
        Fit trial = *fit;
        fit_drop(&trial, k);
        for (int side = -1; side <= 1; side += 2)
            fit_add(&trial, shifted(work->plan, &fit->paths[k], axis, side * SPLIT_SHIFT, 0.25));
        if (try_fit(work, fit, &trial))
            return true;
    }
    return false;
}

static bool form_a_pair(const Plan *plan, const Path *a, const Path *b)
{
    /* Two paths can pass for a bent and a diffuse one. Without delays, regrouping finds those. */
    int unlike = (a->diffuse || is_bent(plan, a)) + (b->diffuse || is_bent(plan, b));
    bool both_diffuse = a->diffuse && b->diffuse;
    return rate_gap(plan, a->at, b->at) < PAIR_GAP &&
           (plan->axes[DELAY].exists ? !both_diffuse : !unlike);
}

/* Which paths may each be two. Among many, only those with the largest errors are worth a trial. */
static void find_suspects(Work *work, Fit *fit, bool *is_suspect)
{
    int antennas = work->plan->antennas;
    double energies[MAX_PATHS] = {0}, largest = 0;
    if (fit->mismatch && sharp_count(fit) > MANY_PATHS) {
        evaluate(work, fit);
        for (int k = 0; k < fit->count; k++) {
            const cplx *errors = work->errors + k * antennas;
            energies[k] = fit->paths[k].diffuse ? 0 : creal(dot(errors, errors, antennas));
            largest = larger(largest, energies[k]);
        }
    }
    for (int k = 0; k < fit->count; k++)
        is_suspect[k] = !fit->paths[k].diffuse && energies[k] >= SUSPECT_SHARE * largest;
}

bool replace_a_pair(Work *work, Fit *fit)
{
    if (work->plan->antennas < 4)
        return false;
    bool has_room = fit->count < most_paths(work), is_suspect[MAX_PATHS];
    find_suspects(work, fit, is_suspect);
    for (int k = 0; has_room && k < fit->count && !is_tired(work, fit); k++)
        if (is_suspect[k] && shows_mismatch(work, fit) && split_closely(work, fit, k))
            return true;
    bool may_split = has_room && fit->mismatch > SPLIT_MISMATCH;
    for (int i = 0; i < fit->count; i++)
        for (int j = 0; j < i + (may_split && is_suspect[i]) && !is_tired(work, fit); j++)
            if (form_a_pair(work->plan, &fit->paths[i], &fit->paths[j]) &&
                replace_pair(work, fit, i, j))
                return true;
    return false;
}
