/* Normalised targets of any size, with only a gradient: z = A (x - mean) / scale is standard
 * normal, where A is lower triangular with a few entries in each row. `pattern` chooses them.
 *
 * With `loadings`, dense directions are added to the covariance. With `modes`, copies lie far
 * apart. With `slant`, each is skew-normal. With `shuffled`, the coordinates are in another order.
 * With `declared`, the model lists its couplings: 1 for all of them, and 2 for too few.
 * With `dof`, z is Student-t; and with `kinked`, each of its entries is Laplace. */
#include <natvi/model.h>

#include <stdlib.h>
#include <string.h>

enum {
    WIDTH = 6, /* entries in a row, beside its diagonal of 1 */
    MOST = 16  /* modes, and loadings */
};

static int p, modes, loadings, kinked;
static int *place, (*parents)[WIDTH];
static double (*weights)[WIDTH];
static double *scales, *means, *directions, *work, slant, dof, constant;
static int64_t *couplings;
static uint64_t state;

static double uniform(void)
{
    state = state * 6364136223846793005U + 1442695040888963407U;
    return ((double)(state >> 11) + 0.5) / 0x1p53;
}

static double dot(const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < p; i++)
        sum += a[i] * b[i];
    return sum;
}

static void add(double multiple, const double *from, double *to)
{
    for (int i = 0; i < p; i++)
        to[i] += multiple * from[i];
}

static double width_of(int loading)
{
    return 1 + sqrt(p) / (2 + loading);
}

static void narrow(int mode, double *z)
{
    for (int r = 0; r < loadings; r++) {
        const double *u = directions + ((int64_t)mode * loadings + r) * p;
        add((1 / width_of(r) - 1) * dot(u, z), u, z);
    }
}

/* Each of these gives z's log density, but for the constant, and turns z into its gradient. */
static double laplace(double *z)
{
    double value = p * log(M_PI / 2) / 2;
    for (int i = 0; i < p; i++) {
        value -= fabs(z[i]);
        z[i] = -copysign(1, z[i]);
    }
    return value;
}

static double student(double *z)
{
    const double squares = dot(z, z);
    add(-(dof + p) / (dof + squares) - 1, z, z);
    return lgamma((dof + p) / 2) - lgamma(dof / 2) - p * log(dof / 2) / 2 -
           (dof + p) * log1p(squares / dof) / 2;
}

/* The slant is along the sum of the z. */
static double skew_normal(double *z)
{
    double lean = 0;
    for (int i = 0; i < p; i++)
        lean += slant * z[i] / sqrt(p);
    const double tail =
        lean > -30 ? log(erfc(-lean / sqrt(2))) : -lean * lean / 2 - log(-lean * sqrt(M_PI / 2));
    const double mills =
        lean > -30 ? sqrt(2 / M_PI) * exp(-lean * lean / 2 - tail) : -lean - 1 / lean;
    const double value = tail - dot(z, z) / 2;
    for (int i = 0; i < p; i++)
        z[i] = mills * slant / sqrt(p) - z[i];
    return value;
}

/* Leaves the gradient in z, in `z`. */
static double mode_density(int mode, const double *x, double *z)
{
    const double *mean = means + (int64_t)mode * p;
    for (int i = 0; i < p; i++) {
        z[i] = (x[place[i]] - mean[i]) / scales[i];
        for (int n = 0; n < WIDTH && weights[i][n] != 0; n++) {
            const int j = parents[i][n];
            z[i] -= weights[i][n] * (x[place[j]] - mean[j]) / scales[j];
        }
    }
    narrow(mode, z);
    const double value = constant + (kinked ? laplace : dof > 0 ? student : skew_normal)(z);
    narrow(mode, z);
    return value;
}

static double gradient(natvi_call *call, const double *x, double *g)
{
    (void)call;
    double values[MOST];
    double top = -INFINITY;
    double sum = 0;
    for (int k = 0; k < modes; k++)
        top = fmax(top, values[k] = mode_density(k, x, work + (int64_t)k * p));
    for (int k = 0; k < modes; k++)
        sum += values[k] = exp(values[k] - top);
    for (int k = 0; g && k < modes; k++) {
        for (int i = 0; i < p && values[k] > 0; i++) {
            const double pull = values[k] / sum * work[(int64_t)k * p + i];
            g[place[i]] += pull / scales[i];
            for (int n = 0; n < WIDTH && weights[i][n] != 0; n++)
                g[place[parents[i][n]]] -= weights[i][n] * pull / scales[parents[i][n]];
        }
    }
    return top + log(sum);
}

static double log_density(natvi_call *call, const double *x)
{
    return gradient(call, x, NULL);
}

static void link_to(int i, int parent, double weight)
{
    int n = 0;
    while (weights[i][n] != 0)
        n++;
    parents[i][n] = parent;
    weights[i][n] = parent >= 0 && parent < i ? weight : 0;
}

/* The name may hold several of these. */
static void make_row(const char *pattern, int i)
{
    const int side = (int)sqrt(p);
    if (strstr(pattern, "chain"))
        link_to(i, i - 1, 0.99);
    if (strstr(pattern, "smooth")) {
        link_to(i, i - 1, 1.9);
        link_to(i, i - 2, -0.9025);
    }
    if (strstr(pattern, "lattice")) {
        link_to(i, i % side ? i - 1 : -1, 0.49);
        link_to(i, i - side, 0.49);
    }
    if (strstr(pattern, "tree"))
        link_to(i, (int)(i * pow(uniform(), 2)), 0.9);
    for (int j = 0; j < 3 && strstr(pattern, "arrow"); j++)
        link_to(i, j, uniform() - 0.3);
}

static void make_mode(int mode)
{
    double *first = directions + (int64_t)mode * loadings * p;
    for (int i = 0; i < p; i++)
        means[(int64_t)mode * p + i] = scales[i] * 10 * (uniform() - 0.5);
    for (double *u = first; u < first + (int64_t)loadings * p; u += p) {
        for (int i = 0; i < p; i++)
            u[i] = uniform() - 0.5;
        for (const double *earlier = first; earlier < u; earlier += p)
            add(-dot(earlier, u), earlier, u);
        add(1 / sqrt(dot(u, u)) - 1, u, u);
    }
}

static void declare(natvi_model *model, int rows)
{
    for (int i = 0; i < rows; i++) {
        for (int n = 0; n < WIDTH && weights[i][n] != 0; n++) {
            for (int m = 0; m <= n; m++) {
                couplings[2 * model->coupling_count] = place[parents[i][n]];
                couplings[2 * model->coupling_count++ + 1] = place[m < n ? parents[i][m] : i];
            }
        }
    }
    model->couplings = couplings;
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    const char *pattern = options->text(options, "pattern", "");
    const double spread = options->number(options, "spread", 1); /* of the log scales */
    const int shuffled = (int)options->number(options, "shuffled", 0);
    const int declared = (int)options->number(options, "declared", 0);
    model->dimension = p = (int)options->number(options, "dimension", 400);
    modes = (int)options->number(options, "modes", 1);
    loadings = (int)options->number(options, "loadings", 0);
    slant = options->number(options, "slant", 0);
    dof = options->number(options, "dof", 0);
    kinked = (int)options->number(options, "kinked", 0);
    state = (uint64_t)options->number(options, "seed", 1);
    place = calloc((size_t)p, sizeof *place);
    parents = calloc((size_t)p, sizeof *parents);
    weights = calloc((size_t)p, sizeof *weights);
    couplings = calloc((size_t)p * WIDTH * (WIDTH + 1), sizeof *couplings);
    scales = calloc((size_t)p * (size_t)(1 + modes * (2 + loadings)), sizeof *scales);
    if (!place || !parents || !weights || !couplings || !scales || modes > MOST) {
        natvi_fail(call, "too large");
        return;
    }
    means = scales + p;
    work = means + (int64_t)modes * p;
    directions = work + (int64_t)modes * p;
    constant = -p * log(2 * M_PI) / 2 - log(modes);
    for (int i = 0; i < p; i++) {
        const int other = shuffled ? (int)((i + 1) * uniform()) : i;
        place[i] = place[other];
        place[other] = i;
        constant -= log(scales[i] = exp(spread * (2 * uniform() - 1)));
        make_row(pattern, i);
    }
    for (int r = 0; r < loadings; r++)
        constant -= log(width_of(r));
    for (int k = 0; k < modes; k++)
        make_mode(k);
    if (declared)
        declare(model, p / declared);
}

static void destroy(void *data)
{
    (void)data;
    void *const arrays[] = {place, parents, weights, couplings, scales};
    for (int i = 0; i < 5; i++)
        free(arrays[i]);
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .log_density = log_density,
                                  .gradient = gradient,
                                  .create = create,
                                  .destroy = destroy};
