/* The standard density f of a component's whitened draw z; see family.h. Only the component's shape
 * is read. */
#ifndef NATVI_FAMILY_STANDARD_H
#define NATVI_FAMILY_STANDARD_H

#include "base/special.h"
#include "family/family.h"

/* log f depends on z only through Q = |z|^2 and s = a . z. These are its value, and its partial
 * derivatives in Q, s and nu. */
typedef struct {
    double value, by_q, by_s, by_dof;
} nv_standard_terms;

/* f, with the constants that depend only on p and nu. */
typedef struct {
    const nv_family_kind *kind;
    double p, dof;
    double constant, constant_by_dof;
    nv_student student; /* with nu + p degrees of freedom */
} nv_standard;

/* `dof` is ignored unless the kind is heavy, and `s` unless it is slanted. */
nv_standard nv_standard_make(const nv_family_kind *kind, int64_t p, double dof);
nv_standard_terms nv_standard_evaluate(const nv_standard *f, double q, double s);

/* The two calls above in one, for a single point. */
nv_standard_terms nv_standard_at(const nv_family_kind *kind, int64_t p, double dof, double q,
                                 double s);

/* Draws `first` to `first + count - 1` of the stream. A shape uses the stream's uniform numbers
 * too. */
void nv_standard_sample(const nv_family *family, const double *component, nv_stream stream,
                        int64_t first, int64_t count, double *z);

/* `count` draws in antithetic pairs, from pair `first` on. A pair shares u0 and v, and has u and
 * -u. For one stream they vary smoothly with the shape, so a line search can draw them again. */
void nv_standard_pairs(const nv_family *family, const double *component, nv_stream stream,
                       int64_t first, int64_t count, double *z);

/* Makes `count` rows from the (count + 1) / 2 rows x of `firsts`: centre + x and centre - x in
 * turn. `centre` may be NULL, for 0. The two batches may be the same array. */
void nv_unfold_pairs(int64_t p, const double *centre, int64_t count, const double *firsts,
                     double *rows);

/* Copies the first of each pair of rows to the start of `firsts`, and returns how many. */
int64_t nv_fold_pairs(int64_t p, int64_t count, const double *rows, double *firsts);

/* sums += the gradients of log f at z; both are count x p. */
void nv_standard_add_scores(const nv_family *family, const double *component, int64_t count,
                            const double *z, double *sums);

/* values = log f(z). With `scores`, each z is replaced by the gradient of log f there. */
void nv_standard_log_density(const nv_family *family, const double *component, int64_t count,
                             double *z, double *values, bool scores);

/* A bound on log f over all |z|^2 >= squared_radius. */
double nv_standard_bound(const nv_family *family, const double *component, double squared_radius);

#endif
