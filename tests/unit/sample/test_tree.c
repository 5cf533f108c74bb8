/* A trajectory must end exactly where a rule says that treats both directions of time alike. A
 * slight asymmetry would bias the chains too little for a test of their distribution to see. */
#include "exact.h"

#include "sample/transition.h"

enum {
    P = 4,
    MOST = 1024 /* states of a trajectory */
};

static const double precisions[P] = {1, 0.8, 1.3, 0.4};

/* The first coordinate of each point that the model was asked about. */
static double visited[MOST];
static int64_t visits;

static double logged_loss(int64_t p, const double *w, double *gradient)
{
    visited[nv_max(visits++, 0) % MOST] = w[0];
    for (int64_t i = 0; i < p; i++)
        gradient[i] = precisions[i] * w[i];
    return nv_dot(p, w, gradient) / 2;
}

typedef struct {
    double position[P], momentum[P];
} state;

static state leapfrog(state at, double size)
{
    for (int i = 0; i < P; i++) {
        at.momentum[i] -= size / 2 * precisions[i] * at.position[i];
        at.position[i] += size * at.momentum[i];
        at.momentum[i] -= size / 2 * precisions[i] * at.position[i];
    }
    return at;
}

static double cosine(const double *a, const double *b)
{
    return nv_dot(P, a, b) / sqrt(nv_dot(P, a, a) * nv_dot(P, b, b));
}

static bool turns(const state *first, const state *last)
{
    double sum[P] = {0};
    for (const state *at = first; at <= last; at++)
        nv_axpy(P, 1, at->momentum, sum);
    return cosine(sum, first->momentum) <= 0.4 || cosine(sum, last->momentum) <= 0.4;
}

/* Whether a subtree turns that the newest state completes, at one end of the trajectory. */
static bool find_turns(const state *first, const state *last, bool forwards)
{
    bool found = false;
    for (int64_t size = 2; (last - first + 1) % size == 0; size *= 2) {
        const state *low = forwards ? last - size + 1 : first;
        found |= turns(low, low + size - 1);
    }
    return found;
}

/* Follows the visits, and returns whether the trajectory turned at the last. It starts where the
 * first coordinate has no force on it, so the first visit gives the size of the step. */
static bool follow(state start)
{
    static state orbit[2 * MOST];
    state *first = orbit + MOST;
    state *last = first;
    const double size = fabs(visited[0] / start.momentum[0]);
    bool found = false;
    *first = start;
    for (int64_t i = 0; i < visits; i++) {
        CU_ASSERT_FATAL(!found);
        const state later = leapfrog(*last, size);
        const state earlier = leapfrog(*first, -size);
        const bool forwards = fabs(later.position[0] - visited[i]) < 1e-9;
        CU_ASSERT_FATAL(forwards || fabs(earlier.position[0] - visited[i]) < 1e-9);
        *(forwards ? ++last : --first) = forwards ? later : earlier;
        found = find_turns(first, last, forwards);
    }
    return found;
}

static void trajectories_end_at_their_first_turn(void)
{
    static const exact_target logged = {"logged", logged_loss, NULL};
    nv_metric metric;
    CHECK_OK(nv_metric_create(test_arena, plain_mixture(P, 0, 1, MPI_COMM_SELF),
                              new_target(&logged, P, true, MPI_COMM_SELF), &metric, test_error));
    nv_sampler sampler = nv_sampler_allocate(test_arena, &metric, 1);
    for (int64_t trial = 0; trial < 4000; trial++) {
        const nv_stream stream = {1, NV_RANDOM_CHAINS, trial, 0};
        state start = {0};
        nv_random_normals((nv_stream){2, NV_RANDOM_START, trial, 0}, 0, P - 1, start.position + 1);
        nv_random_normals(stream, 0, P, start.momentum);
        nv_copy(P, start.position, sampler.chains.points);
        nv_sampler_start(&sampler);
        sampler.chains.step = 0.05 * (double)(1 + trial % 8);
        visits = -1; /* the first is for the gradient at the start */
        nv_sampler_move(&sampler, stream, NV_LOCAL_MOVE);
        CU_ASSERT_FATAL(visits < MOST);
        CU_ASSERT(follow(start));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(trajectories_end_at_their_first_turn), {0}};
    return run_suite("tree", tests);
}
