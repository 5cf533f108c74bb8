/* Your own model for natvi. This header needs no MPI and no library, and is C99 or C++11.
 *
 * A plugin is a shared library that defines `natvi_plugin`. The least of them is
 *
 *     static double log_density(natvi_call *call, const double *x) { return -x[0] * x[0] / 2; }
 *
 *     const natvi_model natvi_plugin = {
 *         .version = NATVI_MODEL_VERSION, .dimension = 1, .log_density = log_density};
 *
 * Later versions only add fields at the ends of these structures, and zero always means "not
 * given". natvi reads as much of each as `version` had, so a compiled plugin keeps working. */
#ifndef NATVI_MODEL_H
#define NATVI_MODEL_H

#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

#define NATVI_MODEL_VERSION 2

#ifdef __GNUC__
#define NATVI_PLUGIN_EXPORT __attribute__((visibility("default")))
#define NATVI_PRINTF_LIKE __attribute__((format(printf, 2, 3)))
#else
#define NATVI_PLUGIN_EXPORT
#define NATVI_PRINTF_LIKE
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The first argument of every callback. natvi owns it. */
typedef struct {
    void *data; /* the model's `data` */
    /* For a model with `rows`: a minibatch of row_count rows, numbered from 0, which may repeat;
     * or NULL for all the rows. Multiply their log likelihood by row_weight, but not the prior. */
    const int64_t *rows;
    int64_t row_count;
    double row_weight;
    int32_t failed;    /* set by natvi_fail() */
    char message[500]; /* set by natvi_fail() and natvi_reject() */
} natvi_call;

/* The input's model.options, during `create`. A getter returns `otherwise` when the key is absent.
 * A value of the wrong type is reported once `create` returns, and so is a key that nothing asked
 * for. What the getters return lasts until `destroy` has run. */
typedef struct natvi_options natvi_options;
struct natvi_options {
    double (*number)(natvi_options *options, const char *key, double otherwise);
    const char *(*text)(natvi_options *options, const char *key, const char *otherwise);
    /* A list; NULL, with a count of 0, when the key is absent. */
    const double *(*numbers)(natvi_options *options, const char *key, int64_t *count);
    /* A file, named relative to the input; or NULL. A checkpoint notices if its contents change. */
    const char *(*file)(natvi_options *options, const char *key);
};

enum {
    NATVI_LOWER = 1, /* every element is above `lower` */
    NATVI_UPPER = 2, /* every element is below `upper` */
    NATVI_LOCAL = 4, /* one element for each group or row, so not for a dense block */
    /* Every element is 0 or 1. Such a model is fitted from its values, by the Bernoulli family. */
    NATVI_BINARY = 8,
    /* A symmetric positive-definite matrix, of shape {d, d}. x and the gradient hold only its lower
     * triangle, by rows: d (d + 1) / 2 numbers. Such a model's Hessian is not used. */
    NATVI_POSITIVE_DEFINITE = 16
};

#define NATVI_MOST_AXES 6

/* A named part of x. The variables follow each other in x, each with its last axis fastest. */
typedef struct {
    const char *name;
    int64_t shape[NATVI_MOST_AXES]; /* {0} for a scalar, {8} for a vector, {3, 2} for a matrix */
    uint64_t flags;                 /* a sum of those above */
    double lower, upper;
    const char *const *labels; /* for a vector: a name for each element, in place of 1, 2, ... */
} natvi_variable;

/* x is always on the natural scale, strictly inside its bounds: natvi adds the transform and its
 * Jacobian. Each rank has its own copy of the model, and calls it from one thread. The same x must
 * give the same answer on every rank. Arrays to be filled in arrive as zeros. */
typedef struct natvi_model natvi_model;
struct natvi_model {
    int64_t version; /* NATVI_MODEL_VERSION */

    /* Give either, or both. Without variables, x is an unbounded vector named x. */
    int64_t dimension;
    const natvi_variable *variables;
    int64_t variable_count;

    /* Required: log p(data, x), up to a constant. A value that is not finite rejects the point. */
    double (*log_density)(natvi_call *call, const double *x);

    /* ---- All that follows is optional. ---- */

    /* Returns the log density too. */
    double (*gradient)(natvi_call *call, const double *x, double *gradient);
    /* The Hessian of the log density, times a vector. Needs `gradient`. */
    void (*hessian_product)(natvi_call *call, const double *x, const double *vector,
                            double *product);
    /* Needs `hessian_product`, of which it saves one call for each element of x. */
    void (*hessian_diagonal)(natvi_call *call, const double *x, double *diagonal);
    /* Called in place of log_density and gradient, on `count` points, one after another in memory.
     * `gradients` is laid out as `points` is. It is NULL when they are not wanted, and always for
     * a model without `gradient`. */
    void (*batch)(natvi_call *call, int64_t count, const double *points, double *values,
                  double *gradients);

    /* Runs first, on natvi's copy of this structure, and may set any other field but `version`.
     * What those fields point to must last until `destroy`, which runs even if `create` failed. */
    void (*create)(natvi_call *call, natvi_options *options, natvi_model *model);
    void (*destroy)(void *data);
    void *data;

    int64_t rows;              /* of independent data, if the callbacks honour natvi_call.rows */
    const double *start;       /* a rough x; for a binary element, its chance of being 1 */
    const double *start_scale; /* rough standard deviations about it; err on the small side */
    double cost;               /* rough floating-point operations for one log density */
    uint64_t fingerprint;      /* a hash of any data that did not come through the options */

    /* Since version 2. Pairs of elements of x, numbered from 0, whose entry in the Hessian may not
     * be 0. They may come in any order, and repeat. Without them natvi finds the pattern itself. */
    const int64_t *couplings; /* coupling_count x 2 */
    int64_t coupling_count;
};

/* What a plugin defines. */
NATVI_PLUGIN_EXPORT extern const natvi_model natvi_plugin;

/* `return natvi_reject(call, ...)` rejects a point, as any NaN does, and gives a reason. natvi
 * shows the reason if it cannot find a point that is accepted. */
NATVI_PRINTF_LIKE static inline double natvi_reject(natvi_call *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!call->failed)
        (void)vsnprintf(call->message, sizeof call->message, format, arguments);
    va_end(arguments);
    return NAN;
}

/* Ends the run with this message, once the callback returns. Has the value NaN. */
NATVI_PRINTF_LIKE static inline double natvi_fail(natvi_call *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    call->failed = 1;
    (void)vsnprintf(call->message, sizeof call->message, format, arguments);
    va_end(arguments);
    return NAN;
}

#ifdef __cplusplus
}
#endif

#endif
