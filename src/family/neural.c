/* The neural family's layout, start and draws. */
#include "family/neural.h"

#include "manifold/square.h"

#include <math.h>

enum {
    SINH_ARCSINH,
    SIGMOID,
    LARGEST_DIMENSION = 20000
};

static const char *const activations[] = {"sinh-arcsinh", "sigmoid", NULL};

static natvi_status read_keys(const nv_config *family, const nv_family_kind *kind,
                              const nv_layout *layout, nv_structure_spec *spec, natvi_error *error)
{
    (void)kind;
    int activation = SINH_ARCSINH;
    NV_TRY(nv_config_choice(family, "activation", activations, &activation, error));
    spec->settings[0] = activation;
    if (layout->dimension > LARGEST_DIMENSION)
        return NV_REJECT(family, "kind", error,
                         "the neural family's weights are dense, so it takes at most %d "
                         "parameters; use a Gaussian with a structure",
                         LARGEST_DIMENSION);
    return NATVI_OK;
}

static nv_neural lay_out(int64_t p, bool sigmoid)
{
    nv_neural net = {.p = p, .sigmoid = sigmoid, .weights = p, .biases = p + p * p};
    net.skews = net.biases + p;
    net.factor = net.skews + p;
    net.centres = net.factor + p * p;
    net.spreads = net.centres + p;
    nv_product_append(&net.space, nv_euclidean(p));
    nv_product_append(&net.space, nv_stiefel(p, p));
    nv_product_append(&net.space, nv_euclidean(sigmoid ? p : 2 * p));
    if (!sigmoid)
        nv_product_append(&net.space, nv_positive_definite(p));
    return net;
}

static natvi_status create(nv_arena *arena, const nv_family_kind *kind, nv_structure *structure,
                           natvi_error *error)
{
    (void)kind;
    const int64_t p = structure->dimension;
    const bool sigmoid = structure->spec.settings[0] == SIGMOID;
    if (p > LARGEST_DIMENSION || (!sigmoid && structure->spec.settings[0] != SINH_ARCSINH))
        return NV_FAIL(error, NATVI_BAD_INPUT, "there is no such neural family");
    nv_neural *net = NV_NEW(arena, nv_neural, 1);
    NV_TRY(nv_arena_check(arena, error));
    *net = lay_out(p, sigmoid);
    const nv_factor_part parts[] = {
        {"unit_axes", 2, {p, p}, {"unit", "coordinate"}, net->weights - p},
        {"unit_biases", 1, {p}, {"unit"}, net->biases - p},
        {"unit_skews", 1, {p}, {"unit"}, net->skews - p},
        {"factor", 2, {p, p}, {"coordinate", "coordinate_column"}, net->factor - p},
        {"unit_centres", 1, {p}, {"unit"}, net->centres - p},
        {"unit_spreads", 1, {p}, {"unit"}, net->spreads - p}};
    for (size_t i = 0; i < (sigmoid ? 2 : sizeof parts / sizeof *parts); i++)
        nv_structure_add_part(arena, structure, parts[i]);
    structure->spec.name = activations[sigmoid];
    structure->details = net;
    structure->factor_size = sigmoid ? net->skews - p : net->spreads;
    structure->tangent_size = net->space.size;
    structure->scratch_size = nv_max(nv_neural_gradient_work(net), nv_neural_step_work(net));
    return NATVI_OK;
}

/* The memory is the momentum, and the last step's size. */
static nv_general_sizes sizes(const nv_family *family)
{
    const int64_t size = nv_neural_of(family)->space.size;
    return (nv_general_sizes){.gradient = size, .memory = size + 1};
}

nv_unit nv_neural_unit(const nv_neural *net, const double *component, int64_t i)
{
    if (net->sigmoid)
        return (nv_unit){.sigmoid = true, .bias = component[net->biases + i], .spread = 1};
    return (nv_unit){.bias = component[net->biases + i],
                     .cosh_skew = cosh(component[net->skews + i]),
                     .sinh_skew = sinh(component[net->skews + i]),
                     .centre = component[net->centres + i],
                     .spread = component[net->spreads + i]};
}

void nv_neural_standardise(const nv_neural *net, double *component)
{
    for (int64_t i = 0; i < net->p; i++) {
        const nv_unit unit = nv_skewed_unit(component[net->biases + i], component[net->skews + i]);
        component[net->centres + i] = unit.centre;
        component[net->spreads + i] = unit.spread;
    }
}

void nv_neural_act(const nv_neural *net, const double *component, nv_action action, int64_t count,
                   double *vectors)
{
    if (!net->sigmoid)
        nv_triangle_act(net->p, component + net->factor, action, nv_rows(vectors, count, net->p));
}

static void start(const nv_family *family, const double *mean, const double *scale,
                  double *component)
{
    const nv_neural *net = nv_neural_of(family);
    const int64_t p = net->p;
    nv_fill(family->size, 0, component);
    nv_set_identity(p, component + net->weights);
    for (int64_t i = 0; i < p; i++)
        component[i] = mean[i] - (net->sigmoid ? 0.5 : 0);
    if (net->sigmoid)
        return;
    for (int64_t i = 0; i < p; i++)
        component[net->factor + i * p + i] = 1 / scale[i];
    nv_neural_standardise(net, component);
}

static void draw_noise(int64_t p, const nv_general_draws *draws, double *noise)
{
    for (int64_t s = 0; s < draws->count; s++) {
        const int64_t index = draws->first + s;
        nv_random_normals(draws->stream, (draws->paired ? index / 2 : index) * p, p, noise + s * p);
        if (draws->paired && index % 2)
            nv_scale(p, -1, noise + s * p);
    }
}

/* Turns the noise into y. log q = log det B + sum_i (log N(e_i) - log dy_i/de_i) */
static void activate(const nv_neural *net, const double *component, const nv_general_draws *draws)
{
    const int64_t p = net->p;
    if (draws->log_q)
        nv_fill(draws->count, -0.5 * (double)p * log(2 * M_PI), draws->log_q);
    for (int64_t i = 0; i < p; i++) {
        const nv_unit unit = nv_neural_unit(net, component, i);
        const double scale = net->sigmoid ? 1 : component[net->factor + i * p + i];
        for (int64_t s = 0; s < draws->count; s++) {
            const double e = draws->points[s * p + i];
            const nv_unit_output at = nv_unit_at(&unit, e);
            draws->points[s * p + i] = at.y;
            if (draws->log_q)
                draws->log_q[s] += log(scale / at.slope) - e * e / 2;
        }
    }
}

static void draw(const nv_family *family, const double *component, const nv_general_draws *draws)
{
    const nv_neural *net = nv_neural_of(family);
    const int64_t p = net->p;
    double *tile = family->structure->scratch;
    draw_noise(p, draws, draws->points);
    if (draws->notes)
        nv_copy(draws->count * p, draws->points, draws->notes);
    activate(net, component, draws);
    for (int64_t first = 0; first < draws->count; first += NV_NEURAL_TILE) {
        const int64_t count = nv_min(NV_NEURAL_TILE, draws->count - first);
        double *points = draws->points + first * p;
        nv_copy(count * p, points, tile);
        nv_gemm(NV_PLAIN, NV_PLAIN, count, p, p, 1, tile, p, component + net->weights, p, 0, points,
                p);
    }
    nv_neural_act(net, component, NV_B_INVERSE_TRANSPOSED, draws->count, draws->points);
    for (int64_t s = 0; s < draws->count; s++)
        nv_axpy(p, 1, component, draws->points + s * p);
}

static const char *const keys[] = {"activation", NULL};

static const nv_general_family general = {.keys = keys,
                                          .by_path = true,
                                          .read = read_keys,
                                          .create = create,
                                          .sizes = sizes,
                                          .start = start,
                                          .draw = draw,
                                          .accumulate = nv_neural_accumulate,
                                          .solve = nv_neural_solve,
                                          .step = nv_neural_step};

const nv_family_kind nv_neural_family = {.name = "neural", .general = &general};
