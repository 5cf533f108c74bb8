/* A model's predictions of its held-out examples, averaged over some points. */
#ifndef NATVI_TRAIN_PREDICTIONS_H
#define NATVI_TRAIN_PREDICTIONS_H

#include "model/model.h"

/* A figure that does not apply, or that lacks the responses, is NaN. */
typedef struct {
    double accuracy, log_loss, rmse;
} nv_scores;

typedef struct {
    const nv_held_out *held_out;
    MPI_Comm comm;
    nv_range mine;  /* the examples that this rank predicts */
    int64_t points; /* averaged so far */
    double *values; /* a prediction for each example; see nv_held_out */
    double *latest; /* those of `mine`, at one point */
    nv_scores scores;
} nv_predictions;

/* Not collective. The caller checks the arena. */
nv_predictions nv_predictions_make(nv_arena *arena, const nv_held_out *held_out, MPI_Comm comm);

/* Not collective, but every rank adds the same points. */
void nv_predictions_add(nv_predictions *self, const double *point);

/* Collective. Gives every rank all the values and their scores. Adding a point then begins anew. */
void nv_predictions_finish(nv_predictions *self);

typedef struct {
    char text[96];
} nv_scores_text;

/* As in "accuracy 0.9012, log loss 0.2763"; empty without responses. */
nv_scores_text nv_scores_show(nv_scores scores);

#endif
