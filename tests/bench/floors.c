/* What the hardware allows, for tests/bench/hardware.py. Each repeat prints a line of seconds.
 *
 *     bench_floors iterate REPEATS INPUT.yaml
 *         an iteration, a double streamed and a normal number; then the iteration's counts of
 *         values and of rounds of conjugate gradients
 *     bench_floors batch REPEATS MODEL.yaml POINTS
 *         the model's values and gradients, two matrix products, and an exp and a log
 *     bench_floors store REPEATS FOLDER MEGABYTES
 *         a store, and a plain write and fsync
 */
#include "base/random.h"
#include "base/simd.h"
#include "io/store/store.h"
#include "job/job.h"
#include "job/tasks/tasks.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STREAMED = 30000000, /* doubles in each of three arrays, far more than a cache holds */
    NORMALS = 1 << 22,   /* in a timing */
    CACHED = 2048,       /* doubles that stay in the first cache */
    BLOCK_ROWS = 256,    /* of a product whose result stays in the second */
    BATCH_WORK = 1 << 28 /* multiplications in a timing, at least */
};

static double *normals(nv_arena *arena, int64_t count, double scale)
{
    double *x = NV_NEW(arena, double, count);
    if (x) {
        nv_random_normals((nv_stream){.seed = (uint64_t)count}, 0, count, x);
        nv_scale(count, scale, x);
    }
    return x;
}

static nv_operator hessian; /* the model's own */
static int rounds;          /* of conjugate gradients, which alone multiply one vector by it */

static void count_and_apply(void *context, int64_t count, const double *vectors, double *products)
{
    rounds += count == 1;
    hessian.apply(context, count, vectors, products);
}

/* The triad of the STREAM benchmark (McCalpin), on three arrays that lie one after another. */
NV_VECTORISED static void triad(double *x)
{
    const double *y = x + STREAMED;
    const double *z = y + STREAMED;
#pragma omp simd
    for (int i = 0; i < STREAMED; i++)
        x[i] = y[i] + 3 * z[i];
}

static natvi_status compare_iteration(nv_fit *fit, double *x, natvi_error *error)
{
    const int64_t values = fit->target.total.values;
    rounds = 0;
    const double began = nv_now();
    NV_TRY(nv_fit_step(fit, error));
    const double iterated = nv_now();
    triad(x);
    const double streamed = nv_now();
    for (int64_t first = 0; first < NORMALS; first += CACHED)
        nv_random_normals((nv_stream){0}, first, CACHED, x);
    printf("%g %g %g %g %d\n", iterated - began, (streamed - iterated) / 3 / STREAMED,
           (nv_now() - streamed) / NORMALS, (double)(fit->target.total.values - values), rounds);
    return NATVI_OK;
}

static natvi_status iterate(natvi_job *job, int64_t repeats, natvi_error *error)
{
    nv_arena *arena = job->run_arena;
    nv_log log = nv_job_log(job, arena);
    nv_plan plan;
    nv_fit *fit = NULL;
    double *x = normals(arena, (int64_t)3 * STREAMED, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_job_plan(job, arena, &log, &plan, error));
    NV_TRY(nv_fit_create(arena, job->world, plan.model, plan.kind, plan.structure, plan.procedure,
                         &plan.options, &log, &fit, error));
    hessian = plan.model->hessian;
    plan.model->hessian.apply = hessian.apply ? count_and_apply : NULL;
    while (fit->state.iteration < repeats && !nv_fit_done(fit))
        NV_TRY(nv_fit_phase(fit)->iterates ? compare_iteration(fit, x, error)
                                           : nv_fit_step(fit, error));
    return NATVI_OK;
}

typedef struct {
    nv_model *model;
    nv_batch batch;
    int64_t calls;   /* in a timing */
    const double *x; /* rows x p */
    double *eta;     /* points x rows */
    double *cached;  /* 2 CACHED */
} regression;

/* eta = points x^T and gradients = eta x, so many rows at a time */
static double time_products(const regression *r, int64_t block)
{
    const int64_t p = r->model->layout.dimension;
    const double began = nv_now();
    for (int64_t call = 0; call < r->calls; call++) {
        for (int64_t first = 0; first < r->model->rows; first += block) {
            const int64_t rows = nv_min(block, r->model->rows - first);
            nv_gemm(NV_PLAIN, NV_TRANSPOSED, r->batch.count, rows, p, 1, r->batch.points, p,
                    r->x + first * p, p, 0, r->eta, rows);
            nv_gemm(NV_PLAIN, NV_PLAIN, r->batch.count, p, rows, 1, r->eta, rows, r->x + first * p,
                    p, first > 0, r->batch.gradients, p);
        }
    }
    return nv_now() - began;
}

NV_VECTORISED static double time_exp_and_log(const regression *r)
{
    const double *x = r->cached;
    double *y = r->cached + CACHED;
    const double began = nv_now();
    for (int64_t left = r->calls * r->batch.count * r->model->rows; left > 0; left -= CACHED) {
#pragma omp simd
        for (int i = 0; i < CACHED; i++)
            y[i] = exp(x[i]);
#pragma omp simd
        for (int i = 0; i < CACHED; i++)
            y[i] = log(y[i]);
    }
    return nv_now() - began;
}

static natvi_status compare_batch(const regression *r, natvi_error *error)
{
    const double began = nv_now();
    for (int64_t call = 0; call < r->calls; call++)
        NV_TRY(nv_model_evaluate(r->model, &r->batch, error));
    const double model = nv_now() - began;
    const double products = fmin(time_products(r, r->model->rows), time_products(r, BLOCK_ROWS));
    const double calls = (double)r->calls;
    printf("%g %g %g\n", model / calls, products / calls, time_exp_and_log(r) / calls);
    return NATVI_OK;
}

static natvi_status batch(nv_arena *arena, int64_t repeats, const char *input, int64_t points,
                          natvi_error *error)
{
    nv_config *mapping = NULL;
    nv_model *model = NULL;
    NV_TRY(nv_config_load(arena, input, &mapping, error));
    NV_TRY(nv_model_create(arena, mapping, NULL, &model, error));
    const int64_t p = model->layout.dimension;
    const regression r = {.model = model,
                          .batch = {.count = points,
                                    .points = normals(arena, points * p, 1 / sqrt((double)p)),
                                    .values = NV_NEW(arena, double, points),
                                    .gradients = NV_NEW(arena, double, (points * p))},
                          .calls = 1 + BATCH_WORK / nv_max(points * p * model->rows, 1),
                          .x = normals(arena, model->rows * p, 1),
                          .eta = normals(arena, points * model->rows, 1),
                          .cached = normals(arena, (int64_t)2 * CACHED, 1)};
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0; i < repeats; i++)
        NV_TRY(compare_batch(&r, error));
    return NATVI_OK;
}

static bool write_plainly(const char *path, const char *bytes, int64_t count)
{
    const int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return false;
    ssize_t written = 1;
    for (; count > 0 && written > 0; bytes += written, count -= written)
        written = write(descriptor, bytes, (size_t)count);
    const bool done = written > 0 && fsync(descriptor) == 0;
    return close(descriptor) == 0 && done;
}

static double *only_row(void *values, int64_t row)
{
    (void)row;
    return values;
}

/* From the third on, a store also displaces two others, as in a long run. A plain write never
 * does. */
static natvi_status store(nv_arena *arena, int64_t repeats, const char *folder, int64_t megabytes,
                          natvi_error *error)
{
    const int64_t count = megabytes * 1000000 / (int64_t)sizeof(double);
    double *values = normals(arena, count, 1);
    const char *path = nv_format(arena, "%s/store.h5", folder);
    const char *plain = nv_format(arena, "%s/plain", folder);
    NV_TRY(nv_arena_check(arena, error));
    const nv_store_array array = {"components", 1, count, only_row, .context = values};
    const nv_store_contents contents = {.arrays = &array, .array_count = 1};
    for (int64_t r = 0; r < repeats; r++) {
        const double began = nv_now();
        NV_TRY(nv_store_write(MPI_COMM_SELF, path, &contents, error));
        const double stored = nv_now();
        if (!write_plainly(plain, (const char *)values, count * (int64_t)sizeof(double)))
            return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot write %s", plain);
        printf("%g %g\n", stored - began, nv_now() - stored);
        (void)unlink(plain);
    }
    return NATVI_OK;
}

static natvi_status run(nv_arena *arena, int count, char **words, natvi_error *error)
{
    const int64_t repeats = count > 2 ? strtoll(words[2], NULL, 10) : 0;
    if (count == 4 && strcmp(words[1], "iterate") == 0) {
        natvi_job *job = NULL;
        NV_TRY(natvi_job_open(MPI_COMM_SELF, words[3], &job, error));
        const natvi_status status = iterate(job, repeats, error);
        natvi_job_close(job);
        return status;
    }
    if (count == 5 && strcmp(words[1], "batch") == 0)
        return batch(arena, repeats, words[3], strtoll(words[4], NULL, 10), error);
    if (count == 5 && strcmp(words[1], "store") == 0)
        return store(arena, repeats, words[3], strtoll(words[4], NULL, 10), error);
    return NV_FAIL(error, NATVI_BAD_INPUT, "for the arguments, see tests/bench/floors.c");
}

int main(int count, char **words)
{
    MPI_Init(NULL, NULL);
    nv_arena arena = {0};
    natvi_error error;
    const natvi_status status = run(&arena, count, words, &error);
    if (status != NATVI_OK)
        fprintf(stderr, "%s\n", error.message);
    nv_arena_release(&arena);
    MPI_Finalize();
    return (int)status;
}
