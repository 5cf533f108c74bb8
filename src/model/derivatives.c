/* No one step suits every model, so each derivative is compared with central differences over a
 * ladder of steps. It passes if any step agrees with it. It fails only if none does while three
 * neighbouring steps agree with each other: a noisy model is not a wrong one. */
#include "model/model.h"

#include "base/random.h"

#include <float.h>
#include <math.h>

enum {
    STEPS = 9,             /* 1, 0.1, 0.01, ... times a coordinate's scale */
    TRIES = 8,             /* at finding a point where the model is finite */
    FEWEST_COORDINATES = 4 /* of each variable */
};

#define GOOD 1e-6      /* an error at which no other step is tried */
#define TOLERANCE 1e-4 /* above which an error needs explaining */
#define FLOOR 1e-6     /* smaller derivatives, in units of the scales, are compared absolutely */
#define BUDGET 2e9     /* floating-point operations */

/* What is compared at one coordinate. */
enum {
    GRADIENT,
    DIAGONAL,
    COLUMN, /* the product with a unit vector: p entries, where the others have one */
    QUANTITIES
};

typedef struct {
    nv_model *model;
    int64_t p;
    int quantities;             /* that the model has */
    double *scale;              /* p */
    double *point;              /* p */
    double *gradient;           /* there, p */
    double *diagonal;           /* there, p */
    double *pair;               /* a step to each side, 2 x p */
    double *pair_gradients;     /* 2 x p */
    double weight;              /* of the point in the Hessian */
    double largest[QUANTITIES]; /* errors */
    /* For the coordinate in hand, in units of the scales. Quantity k starts at entry k. */
    double *claimed;                    /* COLUMN + p */
    double *estimates;                  /* STEPS x (COLUMN + p) */
    double rounding[STEPS][QUANTITIES]; /* bounds on what rounding does to the estimates */
} checker;

static natvi_status allocate(nv_arena *arena, checker *c, natvi_error *error)
{
    c->scale = NV_NEW(arena, double, c->p);
    c->point = NV_NEW(arena, double, c->p);
    c->gradient = NV_NEW(arena, double, c->p);
    c->diagonal = NV_NEW(arena, double, c->p);
    c->pair = NV_NEW(arena, double, 2 * c->p);
    c->pair_gradients = NV_NEW(arena, double, 2 * c->p);
    c->claimed = NV_NEW(arena, double, COLUMN + c->p);
    c->estimates = NV_NEW(arena, double, (COLUMN + c->p) * STEPS);
    NV_TRY(nv_arena_check(arena, error));
    return c->quantities > DIAGONAL ? nv_model_reserve(c->model, 1, error) : NATVI_OK;
}

static natvi_status blame(const checker *c, int64_t k, const char *fault, natvi_error *error)
{
    char name[200];
    (void)nv_layout_name(&c->model->layout, k, name, sizeof name);
    return NV_FAIL(error, NATVI_NUMERICAL_FAILURE, "the model's %s for %s", fault, name);
}

/* A random point with no coordinate at the start, where a wrong gradient may well vanish. Each try
 * is nearer to it. */
static natvi_status choose_point(checker *c, uint64_t seed, natvi_error *error)
{
    const nv_model *model = c->model;
    double value = NAN;
    const nv_batch batch = {1, c->point, &value, .gradients = c->gradient,
                            .hessian_weights = c->quantities > DIAGONAL ? &c->weight : NULL};
    for (int try = 0; try < TRIES; try++) {
        nv_random_normals((nv_stream){seed, NV_RANDOM_CHECK, .iteration = try}, 0, c->p, c->point);
        const double reach = ldexp(0.5, -2 * try);
        for (int64_t k = 0; k < c->p; k++) {
            c->scale[k] = model->start_scale ? model->start_scale[k] : 1;
            c->point[k] = (c->point[k] + copysign(0.2, c->point[k])) * reach * c->scale[k];
            c->point[k] += model->start_mean ? model->start_mean[k] : 0;
        }
        NV_TRY(nv_model_evaluate(c->model, &batch, error));
        if (isfinite(value) && nv_all_finite(c->p, c->gradient))
            return NATVI_OK;
    }
    for (int64_t k = 0; isfinite(value) && k < c->p; k++)
        if (!isfinite(c->gradient[k]))
            return blame(c, k, "gradient is not finite", error);
    return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                   "the model is not finite at %d points near its start, so its derivatives "
                   "cannot be checked",
                   TRIES);
}

static void claim(checker *c, int64_t k)
{
    c->claimed[GRADIENT] = c->gradient[k] * c->scale[k];
    if (c->quantities <= DIAGONAL)
        return;
    double *column = c->claimed + COLUMN;
    nv_fill(c->p, 0, column);
    nv_fill(c->p, 0, c->pair);
    c->pair[k] = c->scale[k];
    c->model->hessian.apply(c->model->hessian.context, 1, c->pair, column);
    for (int64_t i = 0; i < c->p; i++)
        column[i] *= c->scale[i];
    c->claimed[DIAGONAL] =
        c->model->hessian.diagonal ? c->diagonal[k] * c->scale[k] * c->scale[k] : column[k];
}

static double *estimate_at(const checker *c, int step)
{
    return c->estimates + step * (COLUMN + c->p);
}

static natvi_status estimate(checker *c, int64_t k, int step, natvi_error *error)
{
    const int64_t p = c->p;
    const bool second = c->quantities > DIAGONAL;
    nv_copy(p, c->point, c->pair);
    nv_copy(p, c->point, c->pair + p);
    c->pair[k] += c->scale[k] * pow(10, -step);
    c->pair[p + k] -= c->scale[k] * pow(10, -step);
    double values[2];
    const nv_batch batch = {2, c->pair, values, .gradients = second ? c->pair_gradients : NULL};
    NV_TRY(nv_model_evaluate(c->model, &batch, error));
    const double inverse = c->scale[k] / (c->pair[k] - c->pair[p + k]);
    const bool finite = isfinite(values[0]) && isfinite(values[1]);
    double *estimates = estimate_at(c, step);
    estimates[GRADIENT] = (values[0] - values[1]) * inverse;
    c->rounding[step][GRADIENT] = 4 * DBL_EPSILON * fabs(values[0]) * inverse;
    double largest = 0;
    for (int64_t i = 0; second && i < p; i++) {
        const double change = c->pair_gradients[i] - c->pair_gradients[p + i];
        const double size = fabs(c->pair_gradients[i]) * c->scale[i];
        estimates[COLUMN + i] = finite ? change * c->scale[i] * inverse : NAN;
        largest = size > largest ? size : largest;
    }
    estimates[DIAGONAL] = estimates[COLUMN + k];
    c->rounding[step][DIAGONAL] = c->rounding[step][COLUMN] = 4 * DBL_EPSILON * largest * inverse;
    return NATVI_OK;
}

/* The largest difference between a and b in one quantity; infinite if either is not finite. */
static double distance(const checker *c, int quantity, const double *a, const double *b)
{
    const int64_t end = quantity + (quantity == COLUMN ? c->p : 1);
    double largest = 0;
    for (int64_t i = quantity; i < end; i++) {
        const double difference = fabs(a[i] - (b ? b[i] : 0));
        if (!(difference <= largest))
            largest = isnan(difference) ? INFINITY : difference;
    }
    return largest;
}

static double relative_error(const checker *c, int quantity, int step)
{
    const double gap = distance(c, quantity, c->claimed, estimate_at(c, step));
    return isfinite(gap) ? gap / fmax(FLOOR, distance(c, quantity, estimate_at(c, step), NULL))
                         : INFINITY;
}

/* A step whose neighbours confirm that it differs from the claim, or -1. */
static int contradicting_step(const checker *c, int quantity)
{
    for (int step = STEPS - 2; step > 0; step--) {
        const double *middle = estimate_at(c, step);
        const double doubt = distance(c, quantity, middle, estimate_at(c, step - 1)) +
                             distance(c, quantity, middle, estimate_at(c, step + 1)) +
                             c->rounding[step + 1][quantity];
        if (10 * doubt < distance(c, quantity, middle, c->claimed))
            return step;
    }
    return -1;
}

static natvi_status judge(const checker *c, int64_t k, int quantity, natvi_error *error)
{
    static const char *const faults[] = {"gradient is wrong", "Hessian diagonal is wrong",
                                         "Hessian-vector product is wrong"};
    const int step = contradicting_step(c, quantity);
    if (step < 0)
        return NATVI_OK;
    (void)blame(c, k, faults[quantity], error);
    if (quantity == COLUMN)
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "%s: it differs from finite differences of the gradient by %.2g%%",
                       error->message, 100 * relative_error(c, quantity, step));
    const double unit = quantity == GRADIENT ? c->scale[k] : c->scale[k] * c->scale[k];
    return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                   "%s: for minus the log density it gives %.6g, and finite differences give %.6g",
                   error->message, c->claimed[quantity] / unit,
                   estimate_at(c, step)[quantity] / unit);
}

static natvi_status check_coordinate(checker *c, int64_t k, natvi_error *error)
{
    static const int order[STEPS] = {3, 2, 4, 5, 1, 6, 0, 7, 8};
    double best[QUANTITIES] = {INFINITY, INFINITY, INFINITY};
    claim(c, k);
    bool good = false;
    for (int i = 0; i < STEPS && !good; i++) {
        NV_TRY(estimate(c, k, order[i], error));
        good = true;
        for (int quantity = 0; quantity < c->quantities; quantity++) {
            best[quantity] = fmin(best[quantity], relative_error(c, quantity, order[i]));
            good &= best[quantity] <= GOOD;
        }
    }
    for (int quantity = 0; quantity < c->quantities; quantity++) {
        c->largest[quantity] = fmax(c->largest[quantity], best[quantity]);
        if (best[quantity] > TOLERANCE)
            NV_TRY(judge(c, k, quantity, error));
    }
    return NATVI_OK;
}

/* Each variable gets its share of the coordinates that the budget allows, from first to last. */
static natvi_status check_all(checker *c, int64_t *tried, natvi_error *error)
{
    const nv_model *model = c->model;
    const double p = (double)c->p;
    const double share = fmin(1, BUDGET / (10 * model->cost + 400 * p) / p);
    if (c->quantities > DIAGONAL && model->hessian.diagonal)
        model->hessian.diagonal(model->hessian.context, c->diagonal);
    for (int v = 0; v < model->layout.variable_count; v++) {
        const nv_variable *variable = &model->layout.variables[v];
        const int64_t count = nv_max(nv_min(FEWEST_COORDINATES, variable->count),
                                     (int64_t)(share * (double)variable->count));
        for (int64_t i = 0; i < count; i++, ++*tried) {
            const int64_t element = i * (variable->count - 1) / nv_max(count - 1, 1);
            NV_TRY(check_coordinate(c, variable->offset + element, error));
        }
    }
    return NATVI_OK;
}

static natvi_status run(checker *c, uint64_t seed, int64_t *tried, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    NV_TRY(allocate(&arena, c, error));
    NV_TRY(choose_point(c, seed, error));
    const natvi_status status = check_all(c, tried, error);
    if (status == NATVI_OK || c->quantities <= DIAGONAL)
        return status;
    /* The Hessian is judged by the gradient, so a fault in any of that comes first. */
    c->quantities = 1;
    NV_TRY(check_all(c, tried, error));
    return status;
}

natvi_status nv_model_check_derivatives(nv_model *model, uint64_t seed,
                                        nv_derivative_errors *errors, natvi_error *error)
{
    *errors = (nv_derivative_errors){NAN, NAN, NAN, 0};
    if (!model->has_gradient)
        return NATVI_OK;
    checker c = {.model = model,
                 .p = model->layout.dimension,
                 .quantities = model->hessian.apply && !model->rough_hessian ? QUANTITIES : 1,
                 .weight = 1};
    const natvi_status status = run(&c, seed, &errors->coordinates, error);
    errors->gradient = c.largest[GRADIENT];
    if (c.quantities > DIAGONAL)
        errors->hessian_product = c.largest[COLUMN];
    if (c.quantities > DIAGONAL && model->hessian.diagonal)
        errors->hessian_diagonal = c.largest[DIAGONAL];
    return status;
}
