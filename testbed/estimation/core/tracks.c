/* Lengths are in spans: a resolution cell, but no less than a path may move in one frame. */
#include "tracks.h"

#include "assignment.h"

#define SMALLEST_DIRECTION_SPAN 0.05
#define SMALLEST_RATE_SPAN 0.03
#define FIRST_SPEED 0.5
#define ACCELERATION 0.001
/* An innovation of this many variances is a manoeuvre, and the filter learns the rate afresh. */
#define MANOEUVRE 16.0
/* Squared: beyond GATE a sighting is a new path; within SHADOW it can hide a track. */
#define GATE 4.0
#define SHADOW 0.5
/* What a factor of e in amplitude costs, in squared spans. It only settles near ties, since the
 * gains of two close paths are unsure by a factor of two. Past that it costs far more, so that a
 * source does not trade places with its faint echoes. */
#define LEVEL_WEIGHT 0.1
#define UNSURE_LEVEL 0.7
#define STEEP_LEVEL_WEIGHT 1.4
/* Added to the error bars of a sighting that may be two paths, which then nearly coast. */
#define MERGED_BLUR 1.0
/* A sighting stronger than a hidden track by this logarithm is hardly moved by it. */
#define OUTSHINING 1.0
/* How many frames a track outlives its path: in the open, and where another path may hide it. */
#define MEMORY_FRAMES 5
#define HIDDEN_MEMORY_FRAMES 100

static void predict(Motion *motion, double span)
{
    double push = ACCELERATION * ACCELERATION * span * span;
    motion->value += motion->rate;
    motion->variance += 2 * motion->covariance + motion->rate_variance + push / 3;
    motion->covariance += motion->rate_variance + push / 2;
    motion->rate_variance += push;
}

static void correct(Motion *motion, double innovation, double std)
{
    double noise = std * std, surprise = innovation * innovation;
    if (surprise > MANOEUVRE * (motion->variance + noise)) {
        motion->variance += surprise;
        motion->covariance += surprise / 4;
        motion->rate_variance += surprise / 4;
    }
    double total = motion->variance + noise;
    motion->value += motion->variance / total * innovation;
    motion->rate += motion->covariance / total * innovation;
    motion->rate_variance -= motion->covariance * motion->covariance / total;
    motion->variance *= noise / total;
    motion->covariance *= noise / total;
}

static double offset(const Track *track, const Sighting *seen, int axis)
{
    double difference = seen->value[axis] - track->axes[axis].value;
    return is_rate(axis) ? wrap(difference, 1) : difference;
}

static double squared_distance(const Track *track, const Sighting *seen, const double *spans)
{
    double sum = 0;
    for (int axis = 0; axis < AXES; axis++)
        if (!is_shape(axis))
            sum += pow(offset(track, seen, axis) / spans[axis], 2);
    return sum;
}

/* owners[k] becomes the track of sighting k, or -1. */
static void match(const Tracks *tracks, const Sighting *sightings, int count, const double *spans,
                  int *owners)
{
    if (count < 1)
        return;
    double costs[MAX_PATHS * MAX_TRACKS];
    int columns = tracks->count > count ? tracks->count : count;
    for (int k = 0; k < count; k++)
        for (int j = 0; j < columns; j++) {
            double cost = GATE;
            if (j < tracks->count) {
                const Track *track = &tracks->tracks[j];
                double unlike = smaller(fabs(sightings[k].level - track->level), 2);
                cost = squared_distance(track, &sightings[k], spans) +
                       LEVEL_WEIGHT * pow(unlike, 2) +
                       STEEP_LEVEL_WEIGHT * pow(larger(unlike - UNSURE_LEVEL, 0), 2) +
                       track->staleness;
            }
            costs[k * columns + j] = smaller(cost, GATE);
        }
    assign(costs, count, columns, owners);
    for (int k = 0; k < count; k++)
        if (costs[k * columns + owners[k]] >= GATE)
            owners[k] = -1;
}

/* Age a track that was not seen, and mark the sightings that may contain it. */
static void miss(Track *track, const Sighting *sightings, int count, const double *spans,
                 bool *merged)
{
    bool hidden = false;
    for (int k = 0; k < count && track->sightings >= MEMORY_FRAMES; k++)
        if (squared_distance(track, &sightings[k], spans) < SHADOW) {
            hidden = true;
            merged[k] |= sightings[k].level - track->level < OUTSHINING;
        }
    track->staleness += 1 / (0.5 + (hidden ? HIDDEN_MEMORY_FRAMES : MEMORY_FRAMES));
}

static void hit(Track *track, const Sighting *seen, const double *spans, bool merged)
{
    for (int axis = 0; axis < AXES; axis++) {
        Motion *motion = &track->axes[axis];
        double blur = merged ? MERGED_BLUR * spans[axis] : 0;
        if (is_shape(axis))
            motion->value = seen->value[axis];
        else
            correct(motion, offset(track, seen, axis), seen->std[axis] + blur);
        if (is_rate(axis))
            motion->value += rint(seen->value[axis] - motion->value);
    }
    if (!merged)
        track->level += (seen->level - track->level) / 4;
    track->sightings++;
    track->staleness = 0;
}

static Track begin(int64_t id, const Sighting *seen, const double *spans)
{
    Track track = {.id = id, .sightings = 1, .level = seen->level};
    for (int axis = 0; axis < AXES; axis++) {
        double std = smaller(seen->std[axis], spans[axis]), speed = FIRST_SPEED * spans[axis];
        track.axes[axis] = (Motion){seen->value[axis], 0, std * std, 0, speed * speed};
    }
    return track;
}

static void retire(Tracks *tracks)
{
    int kept = 0, surplus = tracks->count - MAX_TRACKS;
    for (int j = 0; j < tracks->count; j++) {
        double staleness = tracks->tracks[j].staleness;
        if (staleness >= 1 || (staleness > 0 && surplus > 0))
            surplus--;
        else
            tracks->tracks[kept++] = tracks->tracks[j];
    }
    tracks->count = kept;
}

void tracks_update(Tracks *tracks, const Sighting *sightings, int count, const double *cells,
                   int64_t *ids)
{
    double spans[AXES] = {0};
    for (int axis = 0; axis < AXES; axis++)
        if (!is_shape(axis))
            spans[axis] =
                larger(cells[axis], is_rate(axis) ? SMALLEST_RATE_SPAN : SMALLEST_DIRECTION_SPAN);
    int owners[MAX_PATHS];
    bool seen[MAX_TRACKS] = {false}, merged[MAX_PATHS] = {false};
    match(tracks, sightings, count, spans, owners);
    for (int k = 0; k < count; k++)
        if (owners[k] >= 0)
            seen[owners[k]] = true;
    for (int j = 0; j < tracks->count; j++)
        if (!seen[j])
            miss(&tracks->tracks[j], sightings, count, spans, merged);
    for (int k = 0; k < count; k++) {
        Track *track = &tracks->tracks[owners[k] >= 0 ? owners[k] : tracks->count++];
        if (owners[k] >= 0)
            hit(track, &sightings[k], spans, merged[k]);
        else
            *track = begin(tracks->next_id++, &sightings[k], spans);
        ids[k] = track->id;
    }
    retire(tracks);
    for (int j = 0; j < tracks->count; j++)
        for (int axis = 0; axis < AXES; axis++)
            predict(&tracks->tracks[j].axes[axis], spans[axis]);
}

int tracks_expected(const Tracks *tracks, Peak *places)
{
    int count = 0;
    for (const Track *track = tracks->tracks; track < tracks->tracks + tracks->count; track++)
        if (!track->staleness && count < MAX_PATHS) {
            for (int axis = 0; axis < AXES; axis++)
                places[count].at[axis] = track->axes[axis].value;
            places[count++].power = 0;
        }
    return count;
}
