#include "sample_file.h"

#include "base/trace.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>

static const char *const predictors[] = {"<script>", "a/b", "=1+1", "say \"hi\",\n\033[2Jgröße"};
static const double information[] = {0, 2, 50};
static const nv_variable awkward_variables[] = {
    {.name = "intercept", .offset = 0, .count = 1},
    {.name = "beta", .offset = 1, .count = 4, .axis = "predictor", .labels = predictors},
    {.name = "tau", .offset = 5, .count = 1, .transform = NV_POSITIVE},
    {"u", 6, 3, "level", .transform = NV_SHRUNK, .partner = 5, information, .local = true},
    {.name = "=a/b", .offset = 9, .count = 1, .transform = NV_UNIT},
    {.name = "draw", .offset = 10, .count = 1, .transform = NV_REMAINDER, .partner = 9},
    {.name = "level", .offset = 11, .count = 1}};
const nv_layout awkward_layout = {12, 7, .variables = awkward_variables};

const nv_layout *plain_layout(int64_t dimension)
{
    nv_variable *variable = NV_NEW(test_arena, nv_variable, 1);
    nv_layout *layout = NV_NEW(test_arena, nv_layout, 1);
    *variable = (nv_variable){.name = "w", .count = dimension, .axis = "index"};
    *layout = (nv_layout){dimension, 1, .variables = variable};
    return layout;
}

static void make_component(const nv_family *family, uint32_t seed, double *component)
{
    const nv_structure *structure = family->structure;
    const int64_t p = family->dimension;
    const double *random = test_normals(3 * p, seed);
    double *diagonal = NV_NEW(test_arena, double, p);
    double *start = NV_NEW(test_arena, double, structure->factor_size);
    double *tangent = NV_NEW(test_arena, double, structure->tangent_size);
    nv_copy(p, random, component);
    for (int64_t j = 0; j < p; j++)
        diagonal[j] = 2 * exp(random[p + j] / 4);
    structure->ops->set_diagonal(structure, diagonal, start);
    nv_locate(structure, start);
    structure->ops->add_outer(structure, 1, random + p, random + 2 * p, tangent);
    structure->ops->retract(structure, start, tangent, 1 / sqrt((double)p), component + p);
}

static void make_draws(sample_file *sample)
{
    const nv_family *family = &sample->family;
    double *terms = NV_NEW(test_arena, double, sample->components);
    double *work = NV_NEW(test_arena, double, family->dimension);
    const nv_stream stream = {.seed = 99};
    for (int64_t s = 0; s < sample->draws; s++) {
        double *point = sample->points + s * family->dimension;
        double level = nv_random_uniform(stream, s);
        int64_t chosen = 0;
        while (chosen + 1 < sample->components && level > sample->weights[chosen])
            level -= sample->weights[chosen++];
        nv_component_draw(family, sample->parameters + chosen * family->size, stream, s, 1, point);
        for (int64_t k = 0; k < sample->components; k++) {
            nv_component_log_density(family, sample->parameters + k * family->size, 1, point,
                                     &terms[k], work, false);
            terms[k] += log(sample->weights[k]);
        }
        sample->log_q[s] = nv_log_sum_exp(sample->components, terms);
    }
}

sample_file sample_make(const nv_layout *layout, const char *structure, int64_t components,
                        int64_t draws)
{
    static const int64_t dense[] = {5, 0, 3};
    const nv_structure_spec spec = {structure, layout->dimension, {2, 1}, .dense = dense};
    const nv_family family = nv_family_make(&nv_gaussian_family, test_structure(spec, 1));
    sample_file sample = {.layout = layout,
                          .family = family,
                          .components = components,
                          .chains = 1,
                          .draws = draws,
                          .weights = NV_NEW(test_arena, double, components),
                          .parameters = NV_NEW(test_arena, double, components *family.size),
                          .points = NV_NEW(test_arena, double, draws *family.dimension),
                          .log_q = NV_NEW(test_arena, double, draws),
                          .outcome = {.status = "converged",
                                      .elbo = -585.125,
                                      .elbo_se = 0.1,
                                      .pareto_k = 0.25,
                                      .effective_sample_size = 812.5,
                                      .log_evidence = -585,
                                      .proposals = 1000,
                                      .resampled = true,
                                      .iterations = 3,
                                      .gradient_evaluations = 5000000000,
                                      .value_evaluations = 70,
                                      .rejected_evaluations = 2,
                                      .seconds = 0.5,
                                      .seed = NV_LARGEST_SEED,
                                      .ranks = 4,
                                      .estimator = "stein",
                                      .input = "model: {kind: glm}\n"}};
    for (int64_t k = 0; k < components; k++) {
        sample.weights[k] = 2.0 * (double)(k + 1) / (double)(components * (components + 1));
        make_component(&family, (uint32_t)k + 1, sample.parameters + k * family.size);
    }
    make_draws(&sample);
    return sample;
}

/* In two pieces, the later one first. */
static natvi_status put_draws(nv_arena *arena, const sample_file *sample, nv_output *output,
                              natvi_error *error)
{
    const int64_t p = sample->family.dimension;
    const int64_t half = sample->draws / 2;
    double *points = NV_NEW(arena, double, sample->draws *p);
    double *log_p = NV_NEW(arena, double, sample->draws);
    nv_copy(sample->draws * p, sample->points, points);
    for (int64_t s = 0; s < sample->draws; s++)
        log_p[s] = sample->log_q[s] - 1;
    NV_TRY(nv_output_put_draws(output, half, sample->draws - half, points + half * p, log_p + half,
                               sample->log_q + half, error));
    return nv_output_put_draws(output, 0, half, points, log_p, sample->log_q, error);
}

static natvi_status put_all(nv_arena *arena, const sample_file *sample, const char *path,
                            natvi_error *error)
{
    const int64_t iterations = sample->outcome.iterations;
    double *trace = NV_NEW(arena, double, iterations *NV_TRACE_COLUMNS);
    for (int64_t i = 0; i < iterations * NV_TRACE_COLUMNS; i++)
        trace[i] = (double)i;
    nv_output *output = NULL;
    NV_TRY(nv_output_create(arena, path, sample->layout, &sample->family, sample->components,
                            sample->chains, sample->draws, &output, error));
    for (int64_t k = 0; k < sample->components; k++)
        NV_TRY(nv_output_put_component(output, k, sample->weights[k],
                                       sample->parameters + k * sample->family.size, error));
    NV_TRY(put_draws(arena, sample, output, error));
    if (sample->marginals)
        NV_TRY(nv_output_put_marginals(output, sample->marginals, error));
    NV_TRY(nv_output_put_trace(output, iterations, trace, error));
    return nv_output_commit(output, &sample->outcome, error);
}

natvi_status sample_write(const sample_file *sample, const char *path, natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = put_all(&arena, sample, path, error);
    nv_arena_release(&arena);
    return status;
}

natvi_result *sample_open(const sample_file *sample)
{
    natvi_result *result = NULL;
    CHECK_OK(sample_write(sample, test_path("out.h5"), test_error));
    CHECK_OK(nv_result_open(test_arena, test_path("out.h5"), &result, test_error));
    return result;
}

const char *summary_of(const sample_file *sample, natvi_format format)
{
    natvi_result *result = sample_open(sample);
    FILE *stream = fopen(test_path("summary"), "w");
    const natvi_status status = natvi_result_summary(result, format, stream, test_error);
    CU_ASSERT(fclose(stream) == 0);
    CHECK_OK(status);
    return contents_of(test_path("summary"), NULL);
}

const char *page_of(const sample_file *sample)
{
    CHECK_OK(sample_write(sample, test_path("out.h5"), test_error));
    CHECK_OK(natvi_report(test_path("out.h5"), test_path("page.html"), NATVI_FORCE, test_error));
    return contents_of(test_path("page.html"), NULL);
}

double *sample_natural(const sample_file *sample)
{
    const int64_t size = sample->draws * sample->family.dimension;
    double *points = NV_NEW(test_arena, double, size);
    nv_copy(size, sample->points, points);
    nv_layout_constrain(sample->layout, sample->draws, points);
    return points;
}

char *contents_of(const char *path, int64_t *size)
{
    struct stat info;
    FILE *file = fopen(path, "rb");
    if (!file || stat(path, &info) != 0)
        abort();
    char *bytes = NV_NEW(test_arena, char, info.st_size + 1);
    if (fread(bytes, 1, (size_t)info.st_size, file) != (size_t)info.st_size || fclose(file) != 0)
        abort();
    if (size)
        *size = info.st_size;
    return bytes;
}

void limit_files(int64_t bytes)
{
    struct rlimit limit;
    if (signal(SIGXFSZ, SIG_IGN) == SIG_ERR || getrlimit(RLIMIT_FSIZE, &limit) != 0)
        abort();
    limit.rlim_cur = bytes < 0 ? limit.rlim_max : (rlim_t)bytes;
    if (setrlimit(RLIMIT_FSIZE, &limit) != 0)
        abort();
}
