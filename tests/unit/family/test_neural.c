/* The neural family in two dimensions, against its inverse map and finite differences. */
#include "family/neural.h"
#include "harness.h"

#include <math.h>

static const int64_t draws = 40000;

typedef struct {
    nv_family family;
    const nv_neural *net;
    double *component;
    nv_general_draws drawn;
} specimen;

static double *random_tangent(const specimen *q, uint32_t seed)
{
    double *tangent = test_normals(q->net->space.size, seed);
    nv_product_project(&q->net->space, q->component, tangent, q->family.structure->scratch);
    return tangent;
}

static double *moved(const specimen *q, const double *direction, double size)
{
    double *component = NV_NEW(test_arena, double, q->family.size);
    double *memory = NV_NEW(test_arena, double, nv_neural_family.general->sizes(&q->family).memory);
    nv_copy(q->family.size, q->component, component);
    nv_neural_step(&q->family, (nv_general_move){direction, size, .plain = true}, component,
                   memory);
    return component;
}

static specimen make(int sigmoid)
{
    const nv_structure_spec spec = {.dimension = 2, .settings = {sigmoid}};
    nv_structure *structure = NULL;
    CHECK_OK(nv_general_create(test_arena, &nv_neural_family, &spec, &structure, test_error));
    structure->scratch = NV_NEW(test_arena, double, structure->scratch_size);
    specimen q = {.family = nv_family_make(&nv_neural_family, structure),
                  .net = structure->details,
                  .drawn = {.stream = {.seed = 1},
                            .count = draws,
                            .paired = true,
                            .points = NV_NEW(test_arena, double, 2 * draws),
                            .log_q = NV_NEW(test_arena, double, draws),
                            .notes = NV_NEW(test_arena, double, 2 * draws)}};
    q.component = NV_NEW(test_arena, double, q.family.size);
    nv_neural_family.general->start(&q.family, (const double[]){0, 0}, (const double[]){1, 0.7},
                                    q.component);
    q.component = moved(&q, random_tangent(&q, 1), 0.4);
    nv_neural_family.general->draw(&q.family, q.component, &q.drawn);
    return q;
}

static double density(const specimen *q, const double *w)
{
    const nv_neural *net = q->net;
    const double *c = q->component;
    const double *b = net->sigmoid ? (const double[]){1, 0, 0, 1} : c + net->factor;
    const double z[] = {b[0] * (w[0] - c[0]) + b[2] * (w[1] - c[1]), b[3] * (w[1] - c[1])};
    double result = b[0] * b[3] / (2 * M_PI);
    for (int64_t i = 0; i < 2; i++) {
        const double y = nv_dot(2, c + net->weights + 2 * i, z);
        if (net->sigmoid && (y <= 0 || y >= 1))
            return 0;
        double u = 0;
        if (net->sigmoid) {
            u = log(y / (1 - y));
            result /= y * (1 - y);
        } else {
            const double h = c[net->centres + i] + c[net->spreads + i] * y;
            u = sinh(asinh(h) - c[net->skews + i]);
            result *= c[net->spreads + i] * sqrt((1 + u * u) / (1 + h * h));
        }
        result *= exp(-pow(u - c[net->biases + i], 2) / 2);
    }
    return result;
}

static void the_density_integrates_to_one(void)
{
    for (int sigmoid = 0; sigmoid < 2; sigmoid++) {
        const specimen q = make(sigmoid);
        for (int64_t s = 0; s < 100; s++)
            CHECK_CLOSE(q.drawn.log_q[s], log(density(&q, q.drawn.points + 2 * s)), 1e-9);
        const double cell = sigmoid ? 0.005 : 0.04;
        double mass = 0;
        for (int i = -300; i <= 300; i++) {
            for (int j = -300; j <= 300; j++) {
                const double w[] = {q.component[0] + i * cell, q.component[1] + j * cell};
                mass += density(&q, w) * cell * cell;
            }
        }
        CHECK_CLOSE(mass, 1, 1e-5);
    }
}

/* The mean of b for l(w) = w_0^2 / 2 + w_0 w_1 / 2 + w_1^2 + sin w_0, and l's gradients. */
static double objective(const specimen *q, const double *component, double *gradients)
{
    double sum = 0;
    nv_neural_family.general->draw(&q->family, component, &q->drawn);
    for (int64_t s = 0; s < draws; s++) {
        const double *w = q->drawn.points + 2 * s;
        sum += w[0] * (w[0] + w[1]) / 2 + w[1] * w[1] + sin(w[0]) + q->drawn.log_q[s];
        gradients[2 * s] = w[0] + w[1] / 2 + cos(w[0]);
        gradients[2 * s + 1] = w[0] / 2 + 2 * w[1];
    }
    return sum / (double)draws;
}

/* Sigmoid units differentiate the draws' own mean. The others drop a term whose mean is zero. */
static void gradients_match_differences(void)
{
    for (int sigmoid = 0; sigmoid < 2; sigmoid++) {
        const specimen q = make(sigmoid);
        const nv_product *space = &q.net->space;
        double *slopes = NV_NEW(test_arena, double, 2 * draws);
        double *weights = NV_NEW(test_arena, double, draws);
        double *gradient = NV_NEW(test_arena, double, space->size);
        nv_fill(draws, 1, weights);
        objective(&q, q.component, slopes);
        nv_neural_accumulate(&q.family, q.component, &q.drawn,
                             &(nv_general_losses){.weights = weights, .gradients = slopes},
                             gradient);
        const double *tangent = random_tangent(&q, 2);
        for (int i = 0; i < space->count; i++) {
            const int64_t at = space->offsets[i];
            double *part = NV_NEW(test_arena, double, space->size);
            nv_copy(nv_manifold_size(&space->parts[i]), tangent + at, part + at);
            const double rise = objective(&q, moved(&q, part, -1e-5), slopes) -
                                objective(&q, moved(&q, part, 1e-5), slopes);
            CHECK_CLOSE(nv_dot(space->size, gradient, part) / (double)draws, rise / 2e-5,
                        sigmoid ? 1e-7 : 0.03);
        }
    }
}

/* The log density at y, by the inverse map. */
static double unit_log_density(double bias, double skew, double y)
{
    const nv_unit unit = nv_skewed_unit(bias, skew);
    const double e = sinh(asinh(unit.centre + unit.spread * y) - skew) - bias;
    return -e * e / 2 - log(nv_unit_at(&unit, e).slope);
}

static void a_units_moments_match_differences(void)
{
    const double bias = 0.4;
    const double skew = -0.6;
    const double h = 1e-5;
    const nv_unit unit = nv_skewed_unit(bias, skew);
    const nv_unit_moments moments = nv_unit_integrate(&unit);
    double squares[3] = {0};
    for (int i = -160; i <= 160; i++) {
        const double e = i / 20.0;
        const double y = nv_unit_at(&unit, e).y;
        for (int t = 0; t < 3; t++) {
            const double d[] = {h * (t == 0), h * (t == 1), h * (t == 2)};
            const double rise = unit_log_density(bias + d[0], skew + d[1], y + d[2]) -
                                unit_log_density(bias - d[0], skew - d[1], y - d[2]);
            squares[t] += pow(rise / (2 * h), 2) * exp(-e * e / 2) / sqrt(2 * M_PI) / 20;
        }
    }
    CHECK_CLOSE(moments.mean, 0, 1e-9);
    CHECK_CLOSE(moments.variance, 1, 1e-9);
    CHECK_CLOSE(moments.fisher[NV_UNIT_BIAS], squares[0], 1e-5);
    CHECK_CLOSE(moments.fisher[NV_UNIT_SKEW], squares[1], 1e-5);
    CHECK_CLOSE(moments.information, squares[2], 1e-5);
}

int main(void)
{
    return run_suite("neural", (const test_case[]){TEST(the_density_integrates_to_one),
                                                   TEST(gradients_match_differences),
                                                   TEST(a_units_moments_match_differences),
                                                   {0}});
}
