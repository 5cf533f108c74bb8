#include "reference.h"

#include "base/random.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

double *local_matrix(const example *e, const double *coordinates)
{
    double *m = new_array(e->p * e->p);
    for (int64_t i = 0; i < e->basis.entry_count; i++) {
        const basis_entry *entry = &e->basis.entries[i];
        m[entry->row * e->p + entry->column] += coordinates[entry->element] * entry->value;
    }
    return m;
}

/* With S_e = M_e + M_e^T, coordinate e is <S_e, x> / <S_e, S_e> = <M_e, x> / <M_e, S_e>. */
double *local_coordinates(const example *e, const double *x)
{
    const int64_t p = e->p;
    double *coordinates = new_array(e->basis.size);
    double *s = new_array(p * p);
    const basis_entry *end = e->basis.entries + e->basis.entry_count;
    for (const basis_entry *first = e->basis.entries, *last = first; first < end; first = last) {
        for (; last < end && last->element == first->element; last++) {
            s[last->row * p + last->column] += last->value;
            s[last->column * p + last->row] += last->value;
        }
        double along = 0;
        double length = 0;
        for (const basis_entry *entry = first; entry < last; entry++) {
            along += entry->value * x[entry->row * p + entry->column];
            length += entry->value * s[entry->row * p + entry->column];
        }
        coordinates[first->element] = along / length;
        for (const basis_entry *entry = first; entry < last; entry++)
            s[entry->row * p + entry->column] = s[entry->column * p + entry->row] = 0;
    }
    return coordinates;
}

double *projected(const example *e, const double *x)
{
    const double *m = local_matrix(e, local_coordinates(e, x));
    return combined(e->p, 1, m, 1, transposed(e->p, m));
}

double *h_of(int64_t p, const double *m)
{
    return combined(p, 1, identity(p), 1, combined(p, 1, m, 0.5, times(p, p, m, m)));
}

double *local_step(const example *e, const double *coordinates, double step)
{
    double *sides[2] = {new_array(e->basis.size), new_array(e->basis.size)};
    for (int64_t i = 0; i < e->basis.size; i++)
        sides[i >= e->basis.size - e->basis.right][i] = step * coordinates[i];
    double *h = h_of(e->p, local_matrix(e, sides[0]));
    return e->basis.right > 0 ? times(e->p, e->p, h, h_of(e->p, local_matrix(e, sides[1]))) : h;
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const matrix_context *h = context;
    nv_gemm(NV_PLAIN, NV_PLAIN, count, h->p, h->p, 1, vectors, h->p, h->matrix, h->p, 1, products,
            h->p);
}

static void add_diagonal(void *context, double *diagonal)
{
    const matrix_context *h = context;
    for (int64_t i = 0; i < h->p; i++)
        diagonal[i] += h->matrix[i * h->p + i];
}

static void add_dense(void *context, double *matrix)
{
    const matrix_context *h = context;
    nv_axpy(h->p * h->p, 1, h->matrix, matrix);
}

nv_operator matrix_operator(matrix_context *context)
{
    return (nv_operator){context, apply, add_diagonal, .dense = add_dense};
}

double *matrix_of(const example *e, const double *factor)
{
    double *rows = identity(e->p);
    e->ops->act(e->structure, factor, NV_B_TRANSPOSED, e->p, rows);
    return rows;
}

double *precision_of(const example *e, const double *factor)
{
    return squared(e->p, matrix_of(e, factor));
}

double *unset_factor(const example *e)
{
    double *factor = new_array(e->structure->factor_size);
    nv_fill(e->structure->factor_size, NAN, factor);
    return factor;
}

double *tangent_of(const example *e, const double *x)
{
    double *tangent = new_array(e->structure->tangent_size);
    nv_locate(e->structure, e->factor);
    e->ops->add_outer(e->structure, e->p, identity(e->p), x, tangent);
    return tangent;
}

double *whitened(const example *e, const double *factor, const double *h)
{
    matrix_context context = {e->p, h};
    const nv_operator action = matrix_operator(&context);
    double *accumulator = new_array(e->structure->tangent_size);
    e->ops->accumulate_hessian(e->structure, factor, &action, accumulator);
    e->ops->whiten_accumulator(e->structure, factor, accumulator);
    return accumulator;
}

double *stepped(const example *e, const double *factor, const double *tangent, double step,
                double floor)
{
    double *updated = unset_factor(e);
    if (floor > 0)
        e->ops->advance(e->structure, factor, tangent, step, floor, updated);
    else
        e->ops->retract(e->structure, factor, tangent, step, updated);
    return updated;
}

nv_structure *new_structure(const nv_structure_spec *spec)
{
    return test_structure(*spec, 1);
}

/* A multiple of the identity, which every group has, moved by two random steps. */
static void randomise_factor(example *e)
{
    double *diagonal = new_array(e->p);
    nv_fill(e->p, 1.3, diagonal);
    e->factor = unset_factor(e);
    e->ops->set_diagonal(e->structure, diagonal, e->factor);
    if (e->structure->spec.name == nv_loadings_name) /* a step leaves them near 0 */
        nv_axpy(e->structure->factor_size - e->p, 0.5,
                test_normals(e->structure->factor_size, e->seed + 94), e->factor + e->p);
    for (uint32_t step = 0; step < 2; step++) {
        double *x = random_symmetric(e->p, e->seed + 90 + step);
        const double *z = test_normals(e->p, e->seed + 92 + step);
        for (int64_t i = 0; i < e->p; i++)
            x[i * e->p + i] += 0.5 * z[i];
        e->factor = stepped(e, e->factor, tangent_of(e, x), 0.7, 0);
    }
}

static const int64_t *shuffled(int64_t p, uint32_t seed)
{
    int64_t *order = NV_NEW(test_arena, int64_t, p);
    for (int64_t i = 0; i < p; i++) {
        const double u = nv_random_uniform((nv_stream){.seed = seed}, i);
        const int64_t j = (int64_t)(u * (double)(i + 1));
        order[i] = order[j];
        order[j] = i;
    }
    return order;
}

/* The squarest grid for a circulant structure, and the first rank as a Toeplitz one's bandwidth. */
static void vary_stationary(nv_structure_spec *spec)
{
    for (int64_t rows = 1; rows * rows <= spec->dimension; rows++) {
        if (spec->dimension % rows == 0) {
            spec->grid[0] = rows;
            spec->grid[1] = spec->dimension / rows;
        }
    }
    spec->bandwidth = spec->rank[0];
}

/* The squarest matrix that fits the coordinates, and a row of the rest. */
static void vary_kronecker(nv_structure_spec *spec, uint32_t turn)
{
    int64_t *shapes = NV_NEW(test_arena, int64_t, 4);
    shapes[turn % 2] = (int64_t)sqrt((double)spec->dimension);
    shapes[1 - turn % 2] = spec->dimension / shapes[turn % 2];
    shapes[2] = 1;
    shapes[3] = spec->dimension - shapes[0] * shapes[1];
    spec->kronecker = (nv_kronecker_spec){{nv_side_names[turn % 6], nv_side_names[turn / 2 % 6]},
                                          {spec->rank[0], spec->rank[1]},
                                          shapes[3] > 0 ? 2 : 1,
                                          shapes};
}

static void run_example(nv_structure_spec spec, bool scattered, uint32_t seed,
                        void (*check)(const example *e))
{
    static nv_arena own; /* still valid if a fatal assertion jumps out of here */
    nv_arena *outer = test_arena;
    test_arena = &own;
    const unsigned failures = CU_get_number_of_failures();
    spec.dense = scattered ? shuffled(spec.dimension, seed) : NULL;
    if (scattered)
        vary_stationary(&spec);
    if (scattered && strcmp(spec.name, "kronecker") == 0)
        vary_kronecker(&spec, seed / 100);
    example e = {.structure = test_structure(spec, seed), .p = spec.dimension, .seed = seed};
    e.ops = e.structure->ops;
    if (!e.ops->locate)
        e.basis = local_basis(&e.structure->spec);
    randomise_factor(&e);
    e.b = matrix_of(&e, e.factor);
    check(&e);
    if (CU_get_number_of_failures() > failures)
        printf("\n    in %s, p = %" PRId64 ", ranks %" PRId64 " and %" PRId64 ", %s, seed %u\n",
               spec.name, spec.dimension, spec.rank[0], spec.rank[1],
               scattered ? "scattered" : "default", seed);
    nv_arena_release(test_arena);
    test_arena = outer;
}

void for_examples_of(int kinds, int64_t largest, void (*check)(const example *e))
{
    static const struct {
        int64_t p, k1, k2;
        int repeats; /* the first has the default dense coordinates, unless it is the only one */
    } shapes[] = {{1, 0, 0, 2},  {1, 1, 0, 2},  {1, 0, 1, 2},   {2, 1, 1, 4},     {3, 1, 1, 6},
                  {4, 4, 0, 4},  {5, 2, 3, 4},  {6, 0, 2, 4},   {7, 3, 2, 8},     {9, 2, 3, 8},
                  {16, 5, 1, 4}, {33, 8, 8, 2}, {70, 3, 41, 2}, {131, 101, 4, 1}, {270, 9, 5, 1}};
    uint32_t seed = 0;
    for (const char *const *name = nv_structure_names; *name; name++) {
        const bool group = !new_structure(&(nv_structure_spec){*name, .dimension = 1})->ops->locate;
        if (!(kinds & (group ? GROUPS : OTHERS)))
            continue;
        for (size_t i = 0; i < sizeof shapes / sizeof *shapes && shapes[i].p <= largest; i++) {
            const nv_structure_spec spec = {
                *name, shapes[i].p, {shapes[i].k1, shapes[i].k2}, .dense = NULL};
            for (int repeat = 0; repeat < shapes[i].repeats; repeat++)
                run_example(spec, repeat > 0 || shapes[i].repeats == 1, seed += 100, check);
        }
    }
}
