#include "model/layout.h"

#include "base/linear.h"

#include <cblas.h>
#include <inttypes.h>
#include <math.h>

int64_t nv_definite_side(int64_t count)
{
    const int64_t d = (int64_t)sqrt(2 * (double)count);
    return nv_triangle_size(d) == count ? d : 0;
}

void nv_definite_declare(nv_arena *arena, nv_variable *variable, int64_t d,
                         const char *const *names)
{
    variable->transform = NV_DEFINITE;
    variable->count = nv_triangle_size(d);
    variable->axes = 0;
    variable->axis = nv_format(arena, "%s_entry", variable->name);
    const char **labels = NV_NEW(arena, const char *, variable->count);
    variable->labels = labels;
    for (int64_t i = 0; i < d && labels; i++)
        for (int64_t j = 0; j <= i; j++)
            *labels++ = names ? nv_format(arena, "%s,%s", names[i], names[j])
                              : nv_format(arena, "%" PRId64 ",%" PRId64, i + 1, j + 1);
}

void nv_definite_root(int64_t d, const double *w, double *root)
{
    nv_fill(d * d, 0, root);
    for (int64_t i = 0; i < d; w += ++i) {
        nv_copy(i, w, root + i * d);
        root[i * d + i] = exp(w[i]);
    }
}

void nv_definite_coordinates(int64_t d, const double *root, double *w)
{
    for (int64_t i = 0; i < d; w += ++i) {
        nv_copy(i, root + i * d, w);
        w[i] = log(root[i * d + i]);
    }
}

/* Backwards, so that no entry of C is overwritten before its last use. */
void nv_definite_constrain(int64_t d, double *w)
{
    for (int64_t i = 1; i <= d; i++)
        w[nv_triangle_size(i) - 1] = exp(w[nv_triangle_size(i) - 1]);
    for (int64_t i = d - 1; i >= 0; i--) {
        double *row = w + nv_triangle_size(i);
        for (int64_t j = i; j >= 0; j--)
            row[j] = nv_dot(j + 1, row, w + nv_triangle_size(j));
    }
}

void nv_definite_unconstrain(int64_t d, double *x)
{
    for (int64_t i = 0; i < d; i++) {
        double *row = x + nv_triangle_size(i);
        for (int64_t j = 0; j <= i; j++) {
            const double *other = x + nv_triangle_size(j);
            const double rest = row[j] - nv_dot(j, row, other);
            row[j] = j < i ? rest / other[j] : sqrt(rest);
        }
    }
    for (int64_t i = 1; i <= d; i++)
        x[nv_triangle_size(i) - 1] = log(x[nv_triangle_size(i) - 1]);
}

double nv_definite_jacobian(int64_t d, const double *w, double multiple, double *gradient)
{
    double value = (double)d * M_LN2;
    for (int64_t i = 0; i < d; i++) {
        const int64_t at = nv_triangle_size(i) + i;
        value += (double)(d + 1 - i) * w[at];
        if (gradient)
            gradient[at] += multiple * (double)(d + 1 - i);
    }
    return value;
}

/* The gradient in C is the lower triangle of S C. */
void nv_definite_gradient(int64_t d, const double *root, double *slopes, double *gradient)
{
    const int side = nv_int(d);
    cblas_dtrmm(CblasRowMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, side, side, 1,
                root, side, slopes, side);
    for (int64_t i = 0; i < d; gradient += ++i) {
        nv_copy(i + 1, slopes + i * d, gradient);
        gradient[i] *= root[i * d + i];
    }
}
