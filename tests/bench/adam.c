/* Adam (Kingma and Ba 2015) on the model of a natvi input, for tests/bench/fashion.py.
 *
 *     bench_adam INPUT.yaml STEP ITERATIONS BATCH SEED
 *
 * The objective, the start, the minibatches, the cosine schedule and the passes through the network
 * are natvi's own. It prints the held-out accuracy and log loss after each epoch, and at the end.
 */
#include "base/simd.h"
#include "model/model.h"
#include "train/predictions.h"
#include "train/training.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
    double step;
    int64_t iterations, batch;
    uint64_t seed;
} settings;

/* `state` is the weights, the two moments and the gradient: p each. */
NV_VECTORISED static void update(int64_t p, double rows, double step, double t, double *state)
{
    const double first_bias = 1 / (1 - pow(0.9, t));
    const double second_bias = 1 / (1 - pow(0.999, t));
    double *first = state + p;
    double *second = state + 2 * p;
#pragma omp simd
    for (int64_t i = 0; i < p; i++) {
        const double g = state[3 * p + i] * (1 / rows);
        first[i] += 0.1 * (g - first[i]);
        second[i] += 0.001 * (g * g - second[i]);
        state[i] -= step * first_bias * first[i] / (sqrt(second_bias * second[i]) + 1e-8);
    }
}

static natvi_status train(nv_arena *arena, nv_model *model, settings s, natvi_error *error)
{
    if (!model->held_out || s.batch < 1 || s.batch > model->rows)
        return NV_FAIL(error, NATVI_BAD_INPUT, "give held-out data, and a batch within the rows");
    const int64_t p = model->layout.dimension;
    double *state = NV_NEW(arena, double, 4 * p);
    nv_epochs epochs = nv_epochs_make(arena, s.seed, model->rows, s.batch);
    nv_predictions predictions = nv_predictions_make(arena, model->held_out, MPI_COMM_SELF);
    NV_TRY(nv_arena_check(arena, error));
    nv_copy(p, model->start_mean, state);
    for (int64_t t = 1; t <= s.iterations; t++) {
        double value = 0;
        const nv_batch batch = {.count = 1,
                                .points = state,
                                .values = &value,
                                .gradients = state + 3 * p,
                                .rows = nv_epochs_batch(&epochs, t - 1),
                                .row_count = s.batch};
        NV_TRY(nv_model_evaluate(model, &batch, error));
        update(p, (double)model->rows, s.step * nv_cosine_decay(t - 1, s.iterations), (double)t,
               state);
        if (t % (model->rows / s.batch) != 0 && t < s.iterations)
            continue;
        nv_predictions_add(&predictions, state);
        nv_predictions_finish(&predictions);
        printf("%.6f %.6f\n", predictions.scores.accuracy, predictions.scores.log_loss);
    }
    return NATVI_OK;
}

static natvi_status run(nv_arena *arena, char **words, natvi_error *error)
{
    nv_config *root = NULL;
    const nv_config *mapping = NULL;
    nv_model *model = NULL;
    NV_TRY(nv_config_load(arena, words[1], &root, error));
    NV_TRY(nv_config_mapping(root, "model", &mapping, error));
    NV_TRY(nv_model_create(arena, mapping, NULL, &model, error));
    const settings s = {strtod(words[2], NULL), strtoll(words[3], NULL, 10),
                        strtoll(words[4], NULL, 10), strtoull(words[5], NULL, 10)};
    return train(arena, model, s, error);
}

int main(int count, char **words)
{
    if (count != 6) {
        fputs("usage: bench_adam INPUT.yaml STEP ITERATIONS BATCH SEED\n", stderr);
        return NATVI_BAD_INPUT;
    }
    MPI_Init(NULL, NULL);
    nv_arena arena = {0};
    natvi_error error;
    const natvi_status status = run(&arena, words, &error);
    if (status != NATVI_OK)
        fprintf(stderr, "%s\n", error.message);
    nv_arena_release(&arena);
    MPI_Finalize();
    return (int)status;
}
