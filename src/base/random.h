/* Counter-based random numbers (Philox4x32-10; Salmon, Moraes, Dror and Shaw 2011).
 *
 * A stream is an endless array, read at any index. No number depends on which rank asks for it or
 * on what was asked before, so a checkpoint stores no generator. */
#ifndef NATVI_BASE_RANDOM_H
#define NATVI_BASE_RANDOM_H

#include <stdint.h>

/* Streams of different purposes are independent. Results depend on the values: only append. */
typedef enum {
    NV_RANDOM_FIT,       /* an iteration's draws */
    NV_RANDOM_MODEL,     /* generated targets */
    NV_RANDOM_START,     /* starting points */
    NV_RANDOM_CHOICE,    /* which component a draw comes from */
    NV_RANDOM_ROWS,      /* minibatches */
    NV_RANDOM_PROPOSALS, /* diagnostics and stored draws */
    NV_RANDOM_RESAMPLE,
    NV_RANDOM_NEW_DRAWS, /* natvi draw */
    NV_RANDOM_SEARCH,    /* dispersed starts */
    NV_RANDOM_CHECK,     /* derivative checks */
    NV_RANDOM_GROWTH,    /* the proposals by which a mixture stops growing */
    NV_RANDOM_TEST,      /* the moves that test the proposals */
    NV_RANDOM_CHAIN_START,
    NV_RANDOM_CHAINS,
    NV_RANDOM_EFFECTS,    /* the coordinates that chains have integrated out */
    NV_RANDOM_MEASURE,    /* the cheap start, and probes of the curvature */
    NV_RANDOM_REGRESSION, /* the probes of a head's Newton step */
    NV_RANDOM_RESPONSES,  /* predictive draws */
    NV_RANDOM_NEW_LEVELS
} nv_purpose;

#define NV_LARGEST_SEED ((INT64_C(1) << 53) - 1)

typedef struct {
    uint64_t seed; /* at most NV_LARGEST_SEED */
    nv_purpose purpose;
    int64_t iteration; /* below 2^32 */
    int64_t component; /* below 2^32 */
} nv_stream;

/* Elements first to first + count - 1, as standard normal numbers. */
void nv_random_normals(nv_stream stream, int64_t first, int64_t count, double *normals);

/* Element `index`, uniform on (0, 1). Uniform and normal numbers of one stream are independent. */
double nv_random_uniform(nv_stream stream, int64_t index);

#endif
