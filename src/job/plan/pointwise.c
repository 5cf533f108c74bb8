/* The keys output.log_likelihood and output.predictive. */
#include "job/plan/plan.h"

#include "model/glm/glm.h"

/* What `auto` stores, so that it adds little to a small fit. A Gaussian log density takes a tenth
 * of the time of a count's, and a drawn count twice that time. */
enum {
    MOST_NUMBERS = 1U << 20U, /* rows times draws, beyond which it stores neither group */
    LOO_DRAWS = 1000,         /* of log densities that are not Gaussian */
    PREDICTIVE_DRAWS = 200
};

typedef struct {
    const char *key;
    bool possible;
    int64_t usual;      /* draws */
    const char *remedy; /* if it is not possible */
} choice;

static natvi_status choose(const nv_config *output, const nv_plan *plan, choice offer,
                           int64_t *draws, natvi_error *error)
{
    *draws = offer.possible ? nv_min(offer.usual, plan->options.draws) : 0;
    if (!nv_config_has(output, offer.key) || nv_config_is(output, offer.key, "auto"))
        return NATVI_OK;
    bool wanted = false;
    if (nv_config_flag(output, offer.key, &wanted, error) != NATVI_OK)
        return NV_REJECT(output, offer.key, error, "must be auto, true or false");
    if (wanted && !offer.possible)
        return NV_REJECT(output, offer.key, error, "%s", offer.remedy);
    if (wanted && plan->options.draws == 0)
        return NV_REJECT(output, offer.key, error, "this needs stored draws; raise output.draws");
    *draws = wanted ? plan->options.draws : 0;
    return NATVI_OK;
}

static nv_pointwise_groups usual_draws(const nv_model *regression, int64_t draws)
{
    if (!regression)
        return (nv_pointwise_groups){.log_likelihood = draws};
    const nv_glm *glm = regression->state;
    if (glm->design.total * draws > MOST_NUMBERS)
        return (nv_pointwise_groups){0};
    return (nv_pointwise_groups){glm->likelihood->least_squares ? draws : LOO_DRAWS,
                                 PREDICTIVE_DRAWS};
}

natvi_status nv_plan_pointwise(const nv_config *output, nv_log *log, nv_plan *plan,
                               natvi_error *error)
{
    const nv_layout *layout = &plan->model->layout;
    const nv_model *glm = nv_regression_of(plan->model);
    const nv_pointwise_groups usual = usual_draws(glm, plan->options.draws);
    const choice log_likelihood = {
        "log_likelihood", glm || nv_log_lik_of(nv_layout_natural(layout)), usual.log_likelihood,
        layout->external
            ? "the Stan program has no `log_lik`; compute each observation's in its generated "
              "quantities, or remove this key"
            : "only a glm, or a Stan program with `log_lik`, has a log likelihood for each row; "
              "remove this key"};
    const choice predictive = {"predictive", glm != NULL, usual.predictive,
                               layout->external
                                   ? "a Stan program makes its own predictive draws, in generated "
                                     "quantities, which are stored in /posterior; remove this key"
                                   : "only a glm can draw new responses; remove this key"};
    nv_pointwise_groups *groups = &plan->pointwise;
    NV_TRY(choose(output, plan, log_likelihood, &groups->log_likelihood, error));
    NV_TRY(choose(output, plan, predictive, &groups->predictive, error));
    const double rows = glm ? (double)((const nv_glm *)glm->state)->design.total : 0;
    const double bytes =
        rows * (double)(groups->log_likelihood + groups->predictive) * sizeof(double);
    if (bytes >= 1e8)
        nv_note(log, "the output will hold %.3g GB for its rows; fewer output.draws take less",
                bytes / 1e9);
    return NATVI_OK;
}
