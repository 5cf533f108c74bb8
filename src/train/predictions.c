#include "train/predictions.h"

#include "parallel/collective.h"

#include <math.h>
#include <stdio.h>

nv_predictions nv_predictions_make(nv_arena *arena, const nv_held_out *held_out, MPI_Comm comm)
{
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    const int64_t size = nv_prediction_size(held_out);
    const nv_range mine = nv_share(held_out->count, ranks, rank);
    return (nv_predictions){.held_out = held_out,
                            .comm = comm,
                            .mine = mine,
                            .values = NV_NEW(arena, double, (held_out->count * size)),
                            .latest = NV_NEW(arena, double, (mine.count * size))};
}

/* Makes `mean` the prediction of a mixture, in which `next` has this weight. */
static void mix(const nv_held_out *held_out, double weight, const double *next, double *mean)
{
    mean[0] = nv_log_sum_exp(2, (const double[]){log1p(-weight) + mean[0], log(weight) + next[0]});
    const double gap = next[NV_PREDICTED_MEAN] - mean[NV_PREDICTED_MEAN];
    for (int64_t k = 1; k < nv_prediction_size(held_out); k++)
        mean[k] += weight * (next[k] - mean[k]);
    if (held_out->classes == 0)
        mean[NV_PREDICTED_VARIANCE] += weight * (1 - weight) * gap * gap;
}

void nv_predictions_add(nv_predictions *self, const double *point)
{
    const nv_held_out *held_out = self->held_out;
    const int64_t size = nv_prediction_size(held_out);
    if (self->points++ == 0)
        nv_fill(held_out->count * size, 0, self->values);
    held_out->predict(held_out->context, point, self->mine, self->latest);
    for (int64_t i = 0; i < self->mine.count; i++)
        mix(held_out, 1 / (double)self->points, self->latest + i * size,
            self->values + (self->mine.first + i) * size);
}

static nv_scores score(const nv_held_out *held_out, const double *prediction)
{
    const double count = (double)held_out->count;
    double right = 0;
    double loss = 0;
    double squares = 0;
    for (int64_t i = 0; i < held_out->count; i++, prediction += nv_prediction_size(held_out)) {
        const double y = held_out->responses[held_out->rows[i]];
        right += (double)nv_argmax(held_out->classes, prediction + 1) == y;
        loss -= prediction[0];
        squares += pow(prediction[NV_PREDICTED_MEAN] - y, 2);
    }
    return held_out->classes > 0 ? (nv_scores){right / count, loss / count, NAN}
                                 : (nv_scores){NAN, loss / count, sqrt(squares / count)};
}

void nv_predictions_finish(nv_predictions *self)
{
    const nv_held_out *held_out = self->held_out;
    nv_sum(self->comm, held_out->count * nv_prediction_size(held_out), self->values);
    self->scores = held_out->responses ? score(held_out, self->values) : (nv_scores){NAN, NAN, NAN};
    self->points = 0;
}

nv_scores_text nv_scores_show(nv_scores scores)
{
    nv_scores_text shown = {""};
    const bool classes = !isnan(scores.accuracy);
    if (!isnan(scores.log_loss))
        (void)snprintf(shown.text, sizeof shown.text, "%s %.4g, log loss %.4g",
                       classes ? "accuracy" : "RMSE", classes ? scores.accuracy : scores.rmse,
                       scores.log_loss);
    return shown;
}
