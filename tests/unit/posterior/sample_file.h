/* Output files for tests: a random mixture, and draws from it. */
#ifndef NATVI_TESTS_SAMPLE_FILE_H
#define NATVI_TESTS_SAMPLE_FILE_H

#include "harness.h"

#include "posterior/result.h"

typedef struct {
    const nv_layout *layout;
    nv_family family;
    int64_t components, chains, draws;
    const double *marginals; /* p x NV_FIGURES, or NULL */
    double *weights;         /* components */
    double *parameters;      /* components x family.size */
    double *points;          /* draws x p, unconstrained */
    double *log_q;           /* draws; log_p is stored as log_q - 1 */
    nv_outcome outcome;
} sample_file;

/* Twelve coordinates with every transform, and labels that are hard to keep intact. */
extern const nv_layout awkward_layout;

/* w[1] to w[dimension] */
const nv_layout *plain_layout(int64_t dimension);

/* Nothing is written yet, so a test may change the fields. */
sample_file sample_make(const nv_layout *layout, const char *structure, int64_t components,
                        int64_t draws);

natvi_status sample_write(const sample_file *sample, const char *path, natvi_error *error);

/* Writes the sample to test_path("out.h5"), and opens it. */
natvi_result *sample_open(const sample_file *sample);

/* Each writes the sample likewise, and gives its summary, or its report in test_path("page.html").
 */
const char *summary_of(const sample_file *sample, natvi_format format);
const char *page_of(const sample_file *sample);

#define CHECK_HAS(text, part) CU_ASSERT_PTR_NOT_NULL(strstr((text), (part)))

/* The sample's draws on the natural scale. */
double *sample_natural(const sample_file *sample);

/* A file's bytes, and a NUL after them. `size` may be NULL. */
char *contents_of(const char *path, int64_t *size);

/* Writes beyond `bytes` in any file fail, as on a full disk. A negative number lifts the limit. */
void limit_files(int64_t bytes);

#endif
