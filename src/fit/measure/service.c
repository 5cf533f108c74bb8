#include "fit/measure/service.h"

#include "parallel/collective.h"

enum {
    MOST_POINTS = 64, /* in one round of messages */
    MOST_NUMBERS = 1 << 22
};

struct nv_service {
    nv_target *target;
    nv_interrupt interrupt;
    int64_t p, capacity;
    int rank, ranks; /* in the target's world */
    double *points;  /* capacity x p */
    double *results; /* the values, and then the gradients */
    natvi_error stop;
};

typedef struct {
    int64_t count; /* or 0 at the end */
    int64_t gradients;
} request;

/* Every rank takes its share of the points. Returns false at the end. */
static bool answer(nv_service *self, request asked)
{
    const int64_t p = self->p;
    MPI_Bcast(&asked, 2, MPI_INT64_T, 0, self->target->everyone);
    if (asked.count == 0)
        return false;
    const nv_range mine = nv_share(asked.count, self->ranks, self->rank);
    const int64_t size = asked.count * (1 + asked.gradients * p);
    nv_broadcast(self->target->everyone, 0, asked.count * p, self->points);
    nv_fill(size, 0, self->results);
    nv_target_at(self->target, mine.count, self->points + mine.first * p,
                 self->results + mine.first,
                 asked.gradients ? self->results + asked.count + mine.first * p : NULL);
    nv_sum(self->target->world, size, self->results);
    if (nv_target_agree(self->target, &self->stop) == NATVI_OK)
        self->stop.status = nv_check_interrupt(self->interrupt, &self->stop);
    return true;
}

void nv_service_evaluate(nv_service *self, int64_t count, const double *points, double *values,
                         double *gradients)
{
    const int64_t p = self->p;
    for (int64_t first = 0; first < count; first += self->capacity) {
        const int64_t rows = nv_min(self->capacity, count - first);
        nv_copy(rows * p, points + first * p, self->points);
        if (self->stop.status == NATVI_OK)
            answer(self, (request){rows, gradients != NULL});
        else
            nv_fill(rows * (1 + p), NAN, self->results);
        nv_copy(rows, self->results, values + first);
        if (gradients)
            nv_copy(rows * p, self->results + rows, gradients + first * p);
    }
}

natvi_status nv_serve(nv_target *target, nv_interrupt interrupt, nv_served_work work, void *context,
                      natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const int64_t p = target->model->layout.dimension;
    nv_service self = {target, interrupt, p,
                       .capacity = nv_max(2, nv_min(MOST_POINTS, MOST_NUMBERS / p))};
    self.points = NV_NEW(&arena, double, self.capacity *p);
    self.results = NV_NEW(&arena, double, self.capacity *(1 + p));
    NV_TRY(nv_agree(target->everyone, nv_arena_check(&arena, error), error));
    int place = 0;
    MPI_Comm_rank(target->everyone, &place);
    MPI_Comm_rank(target->world, &self.rank);
    MPI_Comm_size(target->world, &self.ranks);
    const natvi_status status = place == 0 ? work(&self, context, error) : NATVI_OK;
    while (answer(&self, (request){0}))
        continue;
    if (self.stop.status == NATVI_OK)
        return nv_agree(target->everyone, status, error);
    *error = self.stop;
    return self.stop.status;
}
