/* A model's parameters: their names, and the map from the unconstrained coordinates w, in which
 * the fit works, to the natural scale. A layout is plain data, so the output file can hold it. */
#ifndef NATVI_MODEL_LAYOUT_H
#define NATVI_MODEL_LAYOUT_H

#include "base/arena.h"

typedef enum {
    NV_IDENTITY, /* x = w */
    NV_POSITIVE, /* x = exp(w) */
    NV_UNIT,     /* x = logistic(w) */
    /* x = (1 - r) logistic(w), where r is the natural value of the partner; so x + r < 1 */
    NV_REMAINDER,
    /* x_j = w_j t / sqrt(1 + information_j t^2), where t is the natural value of the partner.
     * A random effect of scale t is then non-centred while its data are weak beside its prior, and
     * centred once they are strong, so neither end has a funnel. */
    NV_SHRUNK,
    /* Two scalars in a row, with coordinates u and v, share out the total logistic(u): the first is
     * x = logistic(u) logistic(v), and the second, whose partner it is, is x exp(-v). */
    NV_PART,
    NV_OTHER_PART,
    NV_DEFINITE, /* the lower triangle of a positive-definite matrix; see below */
    NV_BINARY,   /* x = w, which is 0 or 1 */
    NV_BOUNDED,  /* see nv_bind() */
    NV_EXTERNAL, /* for all the variables of an nv_external, and no others */
    NV_ORDERED,  /* x_0 = w_0, and x_j = x_(j-1) + exp(w_j) */
    /* Correlations of random effects, from their partial correlations tanh(w). The layout's
     * `standardisation` says which belong together. */
    NV_CORRELATION,
    NV_STANDARDISED /* by the layout's `standardisation` */
} nv_transform;

#define NV_MOST_AXES 6

/* The transforms' names in files, NULL-ended. */
extern const char *const nv_transform_names[];

typedef struct {
    const char *name;
    int64_t offset, count;     /* its coordinates */
    const char *axis;          /* what indexes it, such as "predictor"; NULL for a scalar */
    const char *const *labels; /* count, or NULL for 1, 2, 3, ... */
    nv_transform transform;
    int64_t partner;           /* the coordinate of an earlier scalar, for those that have one */
    const double *information; /* count, for NV_SHRUNK */
    bool local;                /* one for each group or row, so not for a dense block */
    double lower, upper;       /* for NV_BOUNDED */
    /* With two or more axes, their number and lengths; otherwise zeros. The last axis is the
     * fastest, and they are named `axis`_0, `axis`_1, ... Only random effects have labels as
     * well: their levels' and then their effects', for the axes `axis` and `axis`_effect. */
    int axes;
    int64_t shape[NV_MOST_AXES];
} nv_variable;

typedef struct nv_external nv_external;
typedef struct nv_standardisation nv_standardisation;

typedef struct {
    int64_t dimension; /* p: the variables tile the coordinates in order */
    int variable_count;
    const nv_variable *variables;
    const nv_external *external; /* or NULL, when the variables' own transforms are the map */
    /* Or NULL. It comes before the variables' transforms; see effects/standardisation.h. */
    nv_standardisation *standardisation;
} nv_layout;

/* A map to the natural scale that only the model's library knows. Its variables need not match the
 * coordinates in number, and may be random. */
struct nv_external {
    nv_layout layout;
    uint64_t data_hash;
    bool *jacobian; /* the switch for whether the loss includes the map's */
    const bool
        *bounded; /* p x 2: the map is known to level off below, and above, in a coordinate */
    void *context;
    /* Comes before the first `map`. */
    natvi_status (*seed)(void *context, uint64_t seed, natvi_error *error);
    void (*map)(void *context, const double *w, double *x);
};

/* The variables that results show. */
static inline const nv_layout *nv_layout_natural(const nv_layout *layout)
{
    return layout->external ? &layout->external->layout : layout;
}

/* Whether these are an nv_external's variables, so that the dimension need not be p. */
static inline bool nv_layout_is_external(const nv_layout *layout)
{
    return layout->variables[0].transform == NV_EXTERNAL;
}

bool nv_layout_has(const nv_layout *layout, nv_transform transform);

/* Whether its marginals have no formula, so that a summary can only come from draws. */
bool nv_layout_needs_draws(const nv_layout *layout);

/* Gives a named variable `axes` axes, from 0 up, with the names that ArviZ would choose. */
void nv_variable_set_shape(nv_arena *arena, nv_variable *variable, int axes, const int64_t *shape);

/* Writes the lengths of any variable's axes, and returns how many it has. */
int nv_variable_shape(const nv_variable *variable, int64_t *shape);

/* Whether it belongs in a dense block. */
bool nv_is_global(const nv_layout *layout, const nv_variable *variable);

/* How many labels it has, if it has any. */
int64_t nv_label_count(const nv_variable *variable);

/* Takes count x p points to the natural scale, in place. Not for an external map. */
void nv_layout_constrain(const nv_layout *layout, int64_t count, double *points);

/* Writes a name such as "sigma", "beta[age]" or "L[2,1]", and returns its full length, as snprintf
 * does. */
int nv_layout_name(const nv_layout *layout, int64_t coordinate, char *name, size_t size);

/* The coordinates that a variable ("beta") or an element ("beta[age]") names; false if none. */
bool nv_layout_find(const nv_layout *layout, const char *name, int64_t *first, int64_t *count);

/* A positive-definite d x d matrix W = C C^T, by its Cholesky factor. The coordinates w are C's
 * lower triangle by rows, with the logarithms of its diagonal. The natural scale is W's lower
 * triangle, in the same order. Its triangle is then within NV_LARGEST_SIDE. */
#define NV_LARGEST_MATRIX 65535

/* Also where row d of a triangle begins. */
static inline int64_t nv_triangle_size(int64_t d)
{
    return d * (d + 1) / 2;
}

/* The d whose triangle has `count` entries, or 0 if there is none. */
int64_t nv_definite_side(int64_t count);

/* Makes a named variable such a matrix. Its labels are "row,column", from `names` or else numbers.
 * The caller checks the arena. */
void nv_definite_declare(nv_arena *arena, nv_variable *variable, int64_t d,
                         const char *const *names);

/* From w to the d x d matrix C, and back. */
void nv_definite_root(int64_t d, const double *w, double *root);
void nv_definite_coordinates(int64_t d, const double *root, double *w);

/* From w to the natural scale, and back, in place. The second gives numbers that are not finite
 * unless the matrix is positive definite. */
void nv_definite_constrain(int64_t d, double *w);
void nv_definite_unconstrain(int64_t d, double *x);

/* J = log |det dx/dw| = d log 2 + sum_i (d + 1 - i) w_ii, for i from 0. Adds `multiple` times its
 * gradient to `gradient`, unless that is NULL. */
double nv_definite_jacobian(int64_t d, const double *w, double multiple, double *gradient);

/* The gradient in w of a function with differential tr(S dW) / 2, where S = `slopes` is symmetric,
 * d x d, and is overwritten. */
void nv_definite_gradient(int64_t d, const double *root, double *slopes, double *gradient);

#endif
