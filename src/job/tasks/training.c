/* The job's side of training with `fit.estimator: gauss-newton`. */
#include "train/training.h"
#include "fit/estimate/estimator.h"
#include "job/memory.h"
#include "job/publish.h"
#include "job/tasks/needs.h"
#include "job/tasks/tasks.h"
#include "model/views.h"
#include "parallel/collective.h"

#include <inttypes.h>

enum {
    USUAL_BATCH = 128,
    SMALLEST_USUAL_BATCH = 16,
    USUAL_EPOCHS = 10,
    FEWEST_USUAL_STEPS = 2000,
    FEWEST_DRAWS = 16
};

static const double draws_budget = 2e10; /* operations, for the passes that score the draws */

bool nv_wants_training(const nv_sections *in)
{
    if (nv_config_has(in->fit, "estimator") && !nv_config_is(in->fit, "estimator", "auto"))
        return nv_config_is(in->fit, "estimator", nv_gauss_newton_estimator.name);
    return nv_config_is(in->model, "kind", "network") &&
           (nv_config_is(in->root, "task", "minimize") || nv_config_has(in->fit, "epochs") ||
            nv_config_is(in->family, "structure", "kronecker") ||
            nv_config_has(in->family, "sides") || nv_config_has(in->fit, "schedule"));
}

static natvi_status allow(const nv_config *section, const char *const *keys, natvi_error *error)
{
    if (nv_config_allow(section, keys, error) != NATVI_OK)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s (the estimator gauss-newton has fewer keys than the others)",
                       error->message);
    return NATVI_OK;
}

static natvi_status read_keys(const nv_sections *in, nv_fit_options *options, natvi_error *error)
{
    if (nv_config_is(in->root, "task", "mle") || !nv_config_is(in->model, "kind", "network"))
        return NV_REJECT(in->fit, "estimator", error,
                         "gauss-newton trains the model network, under task vi or minimize");
    if (options->components > 1 ||
        (nv_config_has(in->family, "kind") && !nv_config_is(in->family, "kind", "gaussian")))
        return NV_REJECT(in->family, options->components > 1 ? "components" : "kind", error,
                         "the estimator gauss-newton fits one Gaussian; remove this key, or use "
                         "fit.estimator: stein");
    options->minimizes = nv_config_is(in->root, "task", "minimize");
    NV_TRY(allow(in->family, WORDS("kind", "components", "structure", "sides", "rank", "dense"),
                 error));
    NV_TRY(allow(in->fit,
                 WORDS("estimator", "step", "schedule", "epochs", "iterations", "batch", "entropy",
                       "init", "time_limit"),
                 error));
    NV_TRY(allow(in->parallel, WORDS("split"), error));
    NV_TRY(allow(in->output, WORDS("file", options->minimizes ? NULL : "draws"), error));
    int split = 0;
    int decays = options->step == 0;
    NV_TRY(nv_config_choice(in->parallel, "split", WORDS("auto", "rows"), &split, error));
    NV_TRY(nv_config_choice(in->fit, "schedule", WORDS("constant", "cosine"), &decays, error));
    options->decays = decays;
    return nv_config_positive(in->fit, "entropy", &options->entropy, error);
}

static natvi_status choose_length(const nv_config *fit, int64_t rows, nv_fit_options *options,
                                  natvi_error *error)
{
    if (options->batch == 1)
        return NV_REJECT(fit, "batch", error, "it takes 2 rows to estimate the curvature");
    if (!nv_config_has(fit, "batch"))
        options->batch = nv_min(USUAL_BATCH, nv_max(SMALLEST_USUAL_BATCH, rows / 8));
    if (options->batch == 0 || options->batch > rows)
        options->batch = rows;
    if (options->iterations > 0 && nv_config_has(fit, "epochs"))
        return NV_REJECT(fit, "epochs", error, "give this or fit.iterations, but not both");
    const int64_t steps = rows / options->batch;
    int64_t epochs = nv_max(USUAL_EPOCHS, (FEWEST_USUAL_STEPS + steps - 1) / steps);
    NV_TRY(
        nv_config_integer(fit, "epochs", 1, nv_max(1, NV_MOST_ITERATIONS / steps), &epochs, error));
    if (options->iterations == 0)
        options->iterations = nv_min(epochs * steps, NV_MOST_ITERATIONS);
    return NATVI_OK;
}

/* Each stored draw costs a pass over the data. */
static natvi_status choose_draws(const nv_config *output, nv_plan *plan, natvi_error *error)
{
    const nv_model *model = plan->model;
    const double most = fmin(draws_budget / model->cost,
                             (double)NV_MOST_STORED_NUMBERS / (double)model->layout.dimension);
    if (!nv_config_has(output, "draws"))
        plan->options.draws = nv_max(FEWEST_DRAWS, (int64_t)fmin(most, NV_SUMMARY_DRAWS));
    if (plan->options.minimizes)
        plan->options.draws = 1;
    else if (plan->options.draws < 2)
        return NV_REJECT(output, "draws", error, "the ELBO and the predictions need 2 or more");
    plan->exact_marginals = !plan->options.minimizes && plan->options.draws < NV_SUMMARY_DRAWS;
    return NATVI_OK;
}

static natvi_status read_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    NV_TRY(read_keys(in, options, error));
    plan->procedure = &nv_training_procedures[options->minimizes];
    plan->kind = &nv_gaussian_family;
    options->estimator = &nv_gauss_newton_estimator;
    options->components = options->groups = options->samples = 1;
    NV_TRY(nv_model_create(arena, in->model, log, &plan->model, error));
    plan->loaded = nv_now();
    if (options->minimizes)
        NV_TRY(nv_view_natural(arena, &plan->model, error));
    NV_TRY(choose_length(in->fit, plan->model->rows, options, error));
    NV_TRY(choose_draws(in->output, plan, error));
    NV_TRY(nv_plan_start(arena, in->init, plan, error));
    NV_TRY(nv_plan_structure(arena, in, log, plan, error));
    const int64_t epochs = options->iterations / (plan->model->rows / options->batch);
    const nv_default defaults[] = {
        {in->root, "", "task", "vi"},
        {in->root, "", "seed", "1"},
        {in->family, "family.", "structure", plan->structure->spec.name},
        {in->fit, "fit.", "estimator", options->estimator->name},
        {in->fit, "fit.", "step", "auto"},
        {in->fit, "fit.", "schedule", options->decays ? "cosine" : "constant"},
        {in->fit, "fit.", "batch", nv_format(arena, "%" PRId64, options->batch)},
        {in->fit, "fit.", "epochs",
         nv_config_has(in->fit, "iterations") ? NULL : nv_format(arena, "%" PRId64, epochs)}};
    return nv_plan_resolve(arena, in, defaults, sizeof defaults / sizeof *defaults, plan, error);
}

static double rank_bytes(const nv_plan *plan)
{
    const nv_family family = nv_family_make(plan->kind, plan->structure);
    return plan->model->bytes + nv_training_bytes(plan->model, &family, &plan->options);
}

static natvi_status admit(const natvi_job *job, const nv_plan *plan, int ranks, natvi_error *error)
{
    (void)ranks;
    return nv_check_bytes(job, plan, rank_bytes(plan),
                          "Use a lower family.rank, a smaller network, fewer output.draws", error);
}

static natvi_status describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error)
{
    const nv_fit_options *options = &plan->options;
    const int64_t steps = plan->model->rows / options->batch;
    /* A network's derivatives are checked on its first rows, since a pass over all is slow. */
    nv_model first_rows = *(plan->model->inner ? plan->model->inner : plan->model);
    first_rows.rows = options->batch;
    first_rows.cost /= (double)steps;
    NV_TRY(nv_describe_model(&(nv_plan){.model = &first_rows, .options = *options}, stream, error));
    nv_arena arena = {0};
    fprintf(stream, "data         %" PRId64 " rows to fit, and %" PRId64 " held out\n",
            plan->model->rows, plan->model->held_out ? plan->model->held_out->count : 0);
    fprintf(stream, "family       1 gaussian component, structure %s\n",
            nv_structure_title(&arena, &plan->structure->spec));
    fprintf(stream, "estimator    %s %s, %" PRId64 " steps, %" PRId64 " in an epoch\n",
            options->estimator->name, options->minimizes ? "at the mean" : "at a draw",
            options->iterations, steps);
    fprintf(stream, "layout       %d rank%s, with up to %" PRId64 " rows of a minibatch each\n",
            ranks, nv_plural(ranks), nv_share(options->batch, ranks, 0).count);
    fprintf(stream, "memory       %.1f MB a rank\n", nv_megabytes(rank_bytes(plan)));
    const natvi_status status = nv_arena_check(&arena, error);
    nv_arena_release(&arena);
    return status;
}

/* Makes each draw, or the mean, and scores it on this rank's rows. `room` is 2 p. */
static natvi_status score_share(nv_fit *fit, nv_range share, const int64_t *rows, double *room,
                                nv_draws *draws, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    const double *component = fit->mixture.records;
    const nv_stream stream = nv_fit_stream(fit, NV_RANDOM_PROPOSALS, 0);
    for (int64_t s = 0; s < draws->count; s++) {
        double loss = 0;
        draws->log_q[s] = NAN;
        nv_copy(p, component, room);
        if (!fit->options.minimizes) {
            nv_component_draw(&fit->family, component, stream, s, 1, room);
            nv_component_log_density(&fit->family, component, 1, room, draws->log_q + s, room + p,
                                     false);
        }
        const nv_batch batch = {1, room, &loss, .rows = rows, share.count};
        NV_TRY(nv_model_evaluate(fit->model, &batch, error));
        draws->log_p[s] = -loss * (double)share.count / (double)fit->model->rows;
        if (nv_fit_leads(fit))
            nv_copy(p, room, draws->points + s * p);
    }
    return NATVI_OK;
}

static natvi_status take_draws(nv_arena *arena, nv_fit *fit, nv_draws *draws, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    const int64_t count = fit->options.draws;
    const nv_range share =
        nv_share(fit->model->rows, fit->mixture.grid.ranks, fit->mixture.grid.rank);
    int64_t *rows = NV_NEW(arena, int64_t, share.count);
    double *room = NV_NEW(arena, double, 2 * p);
    *draws = (nv_draws){count, NV_NEW(arena, double, nv_fit_leads(fit) ? count *p : 0),
                        NV_NEW(arena, double, count), NV_NEW(arena, double, count)};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    for (int64_t i = 0; i < share.count; i++)
        rows[i] = share.first + i;
    NV_TRY(nv_agree(fit->everyone, score_share(fit, share, rows, room, draws, error), error));
    nv_sum(fit->world, count, draws->log_p);
    if (!nv_all_finite(count, draws->log_p))
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the loss is not finite after the last step; lower fit.step");
    return NATVI_OK;
}

static void estimate_elbo(const nv_draws *draws, nv_outcome *outcome)
{
    const double count = (double)draws->count;
    double squares = 0;
    outcome->elbo = 0;
    for (int64_t s = 0; s < draws->count; s++)
        outcome->elbo += (draws->log_p[s] - draws->log_q[s]) / count;
    for (int64_t s = 0; s < draws->count; s++)
        squares += pow(draws->log_p[s] - draws->log_q[s] - outcome->elbo, 2);
    outcome->elbo_se = sqrt(squares / (count - 1) / count);
}

static natvi_status publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error)
{
    const double began = nv_now();
    const bool minimizes = fit->options.minimizes;
    nv_draws draws;
    nv_fit_rest(fit);
    NV_TRY(take_draws(arena, fit, &draws, error));
    if (!minimizes)
        nv_note(fit->log, "the stored draws come straight from the approximation, which importance "
                          "sampling has not checked: judge it by held-out scores");
    nv_outcome outcome = nv_final_outcome(fit, plan, began);
    outcome.value_evaluations += draws.count;
    outcome.objective = -draws.log_p[0];
    if (!minimizes)
        estimate_elbo(&draws, &outcome);
    NV_TRY(nv_write_output(arena, fit, (nv_contents){.draws = &draws}, &outcome, path, error));
    const char *figures = minimizes ? nv_format(arena, "objective %.3f", outcome.objective)
                                    : nv_format(arena, "elbo %.3f", outcome.elbo);
    nv_announce(fit, &outcome, figures, path);
    return NATVI_OK;
}

const nv_task nv_training_task = {"training", .splits = false, read_plan, admit, describe, publish};
