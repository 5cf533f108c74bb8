#include "mle/distribution.h"

#include <string.h>

const nv_distribution nv_distributions[] = {
    {"gaussian", &nv_gaussian_family, &nv_normal_surrogate},
    {"skew-normal", &nv_skew_normal_family, &nv_normal_surrogate},
    {"student-t", &nv_student_t_family, &nv_normal_surrogate},
    {"skew-t", &nv_skew_t_family, &nv_normal_surrogate},
    {"neg-binomial", &nv_gaussian_family, &nv_gamma_surrogate},
    {"gaussian-copula", &nv_gaussian_family, &nv_copula_surrogate},
    {"t-copula", &nv_student_t_family, &nv_copula_surrogate},
    {0}};

const nv_distribution *nv_distribution_find(const char *name)
{
    for (const nv_distribution *entry = nv_distributions; entry->name; entry++)
        if (strcmp(entry->name, name) == 0)
            return entry;
    return NULL;
}

nv_wall nv_wall_at(double x, double limit, double side, double stiffness)
{
    const double beyond = x - limit;
    if (!(side * beyond > 0))
        return (nv_wall){0};
    return (nv_wall){stiffness * beyond * beyond / 2, stiffness * beyond, stiffness};
}
