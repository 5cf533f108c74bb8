#include "fit/step/rule.h"

#include "fit/estimate/estimator.h"

enum {
    GENERAL = 1,
    ON_MANIFOLD = 2,
    AT_MEAN = 4,
    JOINT = 8 /* a shape, or a surrogate */
};

static const char restart[] =
    "Try `natvi check`, another start with fit.init.mean, or a larger fit.batch if there is one";
static const char finite_start[] = "Give a start where the model is finite in fit.init";
static const char no_minimum[] =
    "The model may have no minimum; try `natvi check`, or another start with fit.init.mean";
static const char diverged[] =
    "The fixed step may have diverged: lower fit.step, or set it to auto";

/* A fit takes the first rule for its kind of step whose needs it meets. */
static const nv_rule rules[] = {
    {&nv_general_update, GENERAL | ON_MANIFOLD, .automatic = true, .slow = true, 50, restart},
    {&nv_general_update, GENERAL | AT_MEAN, .automatic = true, .remedy = no_minimum},
    {&nv_general_update, GENERAL, .automatic = true, .patience = 50, restart},
    {&nv_manifold_update, ON_MANIFOLD, .automatic = true, .slow = true, 40, finite_start},
    {&nv_mean_update, AT_MEAN, .automatic = true, .remedy = no_minimum},
    {&nv_guarded_update, .automatic = true, .patience = 50, restart},
    {&nv_general_update, GENERAL | ON_MANIFOLD, .slow = true, .remedy = diverged},
    {&nv_general_update, GENERAL, .remedy = diverged},
    {&nv_manifold_update, ON_MANIFOLD, .slow = true, .remedy = diverged},
    {&nv_plain_joint_update, JOINT, .remedy = diverged},
    {&nv_plain_update, .remedy = diverged}};

const nv_rule *nv_rule_for(const nv_fit_options *options, const nv_family_kind *kind)
{
    const int has = (kind->general ? GENERAL : 0) | (options->on_manifold ? ON_MANIFOLD : 0) |
                    (options->estimator && options->estimator->at_mean ? AT_MEAN : 0) |
                    (kind->slanted || kind->heavy || options->surrogate ? JOINT : 0);
    const nv_rule *rule = rules;
    while (rule->automatic != (options->step == 0) || (rule->needs & ~has) != 0)
        rule++;
    return rule;
}
