#include "train/training.h"

#include "base/random.h"

#include <math.h>

nv_epochs nv_epochs_make(nv_arena *arena, uint64_t seed, int64_t rows, int64_t batch)
{
    return (nv_epochs){seed, rows, batch, -1, NV_NEW(arena, int64_t, rows)};
}

const int64_t *nv_epochs_batch(nv_epochs *self, int64_t iteration)
{
    const int64_t steps = self->rows / self->batch;
    const nv_stream stream = {self->seed, NV_RANDOM_ROWS, iteration / steps, 0};
    for (int64_t i = 0; i < self->rows && self->epoch != stream.iteration; i++) {
        const int64_t j = (int64_t)(nv_random_uniform(stream, i) * (double)(i + 1));
        self->order[i] = self->order[j];
        self->order[j] = i;
    }
    self->epoch = stream.iteration;
    return self->order + iteration % steps * self->batch;
}

double nv_cosine_decay(int64_t iteration, int64_t iterations)
{
    return 0.5 * (1 + cos(M_PI * (double)iteration / (double)iterations));
}
