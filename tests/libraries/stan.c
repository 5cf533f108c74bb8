/* A stand-in for what BridgeStan 2 would build from
 *
 *     data { real y; }
 *     parameters { real<lower=0> sigma; simplex[2] share; matrix[2, 3] m; }
 *     transformed parameters { real variance = square(sigma); }
 *     model {
 *       if ((y > 1 && m[1, 1] > 14.5) || y < -5) reject("m[1, 1] has strayed");
 *       sigma ~ lognormal(y, 0.5);  share ~ dirichlet([4, 2]');
 *       for (i in 1:2, j in 1:3) m[i, j] ~ normal(10 * i + j, 1);
 *     }
 *     generated quantities { complex z = to_complex(sigma, uniform_rng(0, 1)); }
 *
 * The generated quantities throw where y > 5 and m[2, 3] > 25. The log evidence is 0, to 1e-3.
 * Where y is 0.5 they are instead `vector[2] log_lik`, which holds z's parts.
 * Every message is counted, and a model aborts at its end if one was not freed. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

enum {
    P = 8,
    NATURAL = 9
};

#define FIRST_NAMES "sigma,share.1,share.2,m.1.1,m.2.1,m.1.2,m.2.2,m.1.3,m.2.3,variance,"

const int bs_major_version = 2;

static int unfreed;

static int complain(char **message, const char *text)
{
    unfreed++;
    *message = strdup(text);
    return -1;
}

void bs_free_error_msg(char *message)
{
    unfreed--;
    free(message);
}

/* The model is its y. */
double *bs_model_construct(const char *data, unsigned seed, char **message)
{
    (void)seed;
    if (!data || strncmp(data, "{\"y\":", 5) != 0) {
        complain(message, "variable does not exist;\nvariable name=y\n");
        return NULL;
    }
    double *y = malloc(sizeof *y);
    *y = strtod(data + 5, NULL);
    return y;
}

void bs_model_destruct(double *y)
{
    if (unfreed != 0)
        abort();
    free(y);
}

int bs_param_num(const double *y, bool transformed, bool generated)
{
    (void)y;
    return NATURAL + transformed + 2 * generated;
}

const char *bs_param_names(const double *y, bool transformed, bool generated)
{
    if (!transformed || !generated)
        abort();
    return *y == 0.5 ? FIRST_NAMES "log_lik.1,log_lik.2" : FIRST_NAMES "z.real,z.imag";
}

int bs_param_unc_num(const double *y)
{
    (void)y;
    return P;
}

const char *bs_param_unc_names(const double *y)
{
    (void)y;
    return "sigma,share.1,m.1.1,m.2.1,m.1.2,m.2.2,m.1.3,m.2.3";
}

uint64_t *bs_rng_construct(unsigned seed, char **message)
{
    (void)message;
    uint64_t *state = malloc(sizeof *state);
    *state = seed;
    return state;
}

void bs_rng_destruct(uint64_t *state)
{
    free(state);
}

/* The stand-in's coordinates for m are offsets from this, so that it starts where it is finite. */
static const double centres[] = {11, 21, 12, 22, 13, 23};

int bs_param_constrain(const double *y, bool transformed, bool generated, const double *w,
                       double *x, uint64_t *state, char **message)
{
    if (generated && *y > 5 && w[7] > 2)
        return complain(message, "m[2, 3] is too large");
    x[0] = exp(w[0]);
    x[1] = 1 / (1 + exp(-w[1]));
    x[2] = 1 - x[1];
    for (int i = 0; i < 6; i++)
        x[3 + i] = centres[i] + w[2 + i];
    if (transformed)
        x[NATURAL] = x[0] * x[0];
    if (generated) {
        *state = *state * 6364136223846793005U + 1442695040888963407U;
        x[NATURAL + transformed] = x[0];
        x[NATURAL + transformed + 1] = ldexp((double)*state, -64);
    }
    return 0;
}

int bs_log_density_gradient(const double *y, bool propto, bool jacobian, const double *w,
                            double *value, double *gradient, char **message)
{
    if ((*y > 1 && w[2] > 3.5) || *y < -5)
        return complain(message, "m[1, 1] has strayed");
    const double share = 1 / (1 + exp(-w[1]));
    *value = -2 * (w[0] - *y) * (w[0] - *y) + 4 * log(share) + 2 * log1p(-share);
    gradient[0] = -4 * (w[0] - *y);
    gradient[1] = 4 - 6 * share;
    for (int i = 2; i < P; i++) {
        *value -= w[i] * w[i] / 2;
        gradient[i] = -w[i];
    }
    *value += propto ? 0 : log(2 * 20) - 3.5 * log(2 * M_PI);
    *value -= jacobian ? 0 : w[0] + log(share * (1 - share));
    gradient[0] -= !jacobian;
    gradient[1] -= jacobian ? 0 : 1 - 2 * share;
    return 0;
}

int bs_log_density(const double *y, bool propto, bool jacobian, const double *w, double *value,
                   char **message)
{
    double unused[P];
    return bs_log_density_gradient(y, propto, jacobian, w, value, unused, message);
}

/* Like Stan's finite differences, it gives NaN for a zero vector. */
int bs_log_density_hessian_vector_product(const double *y, bool propto, bool jacobian,
                                          const double *w, const double *vector, double *value,
                                          double *product, char **message)
{
    const double share = 1 / (1 + exp(-w[1]));
    const double curvatures[P] = {4, (jacobian ? 6 : 4) * share * (1 - share), 1, 1, 1, 1, 1, 1};
    double length = 0;
    for (int i = 0; i < P; i++)
        length += fabs(vector[i]);
    for (int i = 0; i < P; i++)
        product[i] = length > 0 ? -curvatures[i] * vector[i] : NAN;
    return bs_log_density(y, propto, jacobian, w, value, message);
}
