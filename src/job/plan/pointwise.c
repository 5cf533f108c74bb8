/* The keys output.log_likelihood and output.predictive. */
#include "job/plan/plan.h"

/* Rows times draws. Up to this, `auto` stores both: 16 MB, which take less time to make and write
 * than MPI takes to start. */
static const double most_numbers = 1U << 20U;

typedef struct {
    const char *key;
    bool possible, usual;
    const char *remedy; /* if it is not possible */
} choice;

static natvi_status choose(const nv_config *output, const nv_plan *plan, choice offer, bool *chosen,
                           natvi_error *error)
{
    *chosen = offer.possible && offer.usual && plan->options.draws > 0;
    if (!nv_config_has(output, offer.key) || nv_config_is(output, offer.key, "auto"))
        return NATVI_OK;
    if (nv_config_flag(output, offer.key, chosen, error) != NATVI_OK)
        return NV_REJECT(output, offer.key, error, "must be auto, true or false");
    if (*chosen && !offer.possible)
        return NV_REJECT(output, offer.key, error, "%s", offer.remedy);
    if (*chosen && plan->options.draws == 0)
        return NV_REJECT(output, offer.key, error, "this needs stored draws; raise output.draws");
    return NATVI_OK;
}

natvi_status nv_plan_pointwise(const nv_config *output, nv_log *log, nv_plan *plan,
                               natvi_error *error)
{
    const nv_model *model = plan->model;
    const nv_model *glm = nv_regression_of(model);
    const bool stan = model->layout.external != NULL;
    const double numbers = glm ? (double)glm->rows * (double)plan->options.draws : 0;
    const bool small = numbers <= most_numbers;
    const choice log_likelihood = {
        "log_likelihood", glm || nv_log_lik_of(nv_layout_natural(&model->layout)), small,
        stan ? "the Stan program has no `log_lik`; compute each observation's in its generated "
               "quantities, or remove this key"
             : "only a glm, or a Stan program with `log_lik`, has a log likelihood for each row; "
               "remove this key"};
    const choice predictive = {"predictive", glm != NULL, small,
                               stan ? "a Stan program makes its own predictive draws, in generated "
                                      "quantities, which are stored in /posterior; remove this key"
                                    : "only a glm can draw new responses; remove this key"};
    NV_TRY(choose(output, plan, log_likelihood, &plan->pointwise.log_likelihood, error));
    NV_TRY(choose(output, plan, predictive, &plan->pointwise.predictive, error));
    const int arrays = plan->pointwise.log_likelihood + plan->pointwise.predictive;
    if (arrays > 0 && !small)
        nv_note(log, "the output will hold %.3g GB for its rows; fewer output.draws take less",
                arrays * numbers * sizeof(double) / 1e9);
    return NATVI_OK;
}
