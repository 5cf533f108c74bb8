#include "examples.h"

#include "base/random.h"

#include <hdf5_hl.h>
#include <lapacke.h>
#include <math.h>
#include <stdio.h>

const double *example_table(void)
{
    double *table = test_normals((int64_t)EXAMPLE_ROWS * EXAMPLE_COLUMNS, 11);
    for (int64_t i = 0; i < EXAMPLE_ROWS; i++) {
        double *row = table + i * EXAMPLE_COLUMNS;
        row[SITE] = floor(EXAMPLE_GROUPS * pow(nv_random_uniform((nv_stream){.seed = 12}, i), 2));
        row[X2] = 3 + 2 * row[X2];
        row[EXPOSURE] /= 4;
        const double eta = 0.5 * row[X1] - 0.1 * row[X2] + row[EXPOSURE] + sin(row[SITE]);
        row[REAL] += eta;
        row[BINARY] = row[BINARY] < eta;
        row[COUNT] = floor(exp(1.5 + eta + row[COUNT] / 2));
    }
    write_table("example.csv", "real,binary,count,x1,x2,exposure,site", EXAMPLE_ROWS,
                EXAMPLE_COLUMNS, table);
    return table;
}

void write_table(const char *name, const char *header, int64_t rows, int64_t columns,
                 const double *numbers)
{
    FILE *file = fopen(test_path(name), "w");
    CU_ASSERT_PTR_NOT_NULL_FATAL(file);
    if (header)
        fprintf(file, "%s\n", header);
    for (int k = 0; !header && k < columns; k++)
        fprintf(file, "c%d%c", k, k + 1 < columns ? ',' : '\n');
    for (int64_t i = 0; i < rows * columns; i++)
        fprintf(file, "%.17g%c", numbers[i], (i + 1) % columns ? ',' : '\n');
    CU_ASSERT(fclose(file) == 0);
}

void write_array(const char *file, bool fresh, const char *name, const int64_t shape[3],
                 const double *numbers)
{
    const hid_t id = fresh ? H5Fcreate(test_path(file), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT)
                           : H5Fopen(test_path(file), H5F_ACC_RDWR, H5P_DEFAULT);
    hsize_t sides[3];
    int rank = 0;
    for (; rank < 3 && shape[rank] > 0; rank++)
        sides[rank] = (hsize_t)shape[rank];
    CU_ASSERT(H5LTmake_dataset_double(id, name, rank, sides, numbers) >= 0);
    CU_ASSERT(H5Fclose(id) >= 0);
}

double *random_precision(int64_t p, uint32_t seed)
{
    const double *a = test_normals(p * p, seed);
    double *precision = NV_NEW(test_arena, double, (p * p));
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, p, 1 / (double)p, a, p, a, p, 0, precision, p);
    for (int64_t i = 0; i < p; i++)
        precision[i * p + i] += 0.5;
    return precision;
}

natvi_status try_portion(const char *keys, nv_portion portion, nv_log *log, nv_model **model)
{
    nv_config *root = NULL;
    const nv_config *mapping = NULL;
    NV_TRY(nv_config_parse(test_arena, nv_format(test_arena, "model: {%s}", keys),
                           test_path("input.yaml"), &root, test_error));
    NV_TRY(nv_config_mapping(root, "model", &mapping, test_error));
    return nv_model_create_portion(test_arena, mapping, portion, log, model, test_error);
}

natvi_status try_model(const char *keys, nv_log *log, nv_model **model)
{
    return try_portion(keys, (nv_portion){0}, log, model);
}

nv_model *make_model(const char *keys)
{
    nv_model *model = NULL;
    CHECK_OK(try_model(keys, NULL, &model));
    return model;
}

nv_model *shared_model(const char *keys)
{
    nv_portion portion = {0};
    if (test_ranks() > 1)
        CHECK_OK(nv_subcomm_create(test_arena, MPI_COMM_WORLD, test_ranks(), &portion.subcomm,
                                   test_error));
    nv_model *model = NULL;
    CHECK_OK(try_portion(keys, portion, NULL, &model));
    return model;
}

double *points_near_start(const nv_model *model, int64_t count, double reach, uint32_t seed)
{
    const int64_t p = model->layout.dimension;
    double *points = test_normals(count * p, seed);
    nv_scale(count * p, reach, points);
    for (int64_t i = 0; model->start_mean && i < count * p; i++)
        points[i] = model->start_mean[i % p] + model->start_scale[i % p] * points[i];
    return points;
}

double value_at(nv_model *model, const double *point)
{
    double value = NAN;
    CHECK_OK(nv_model_evaluate(model, &(nv_batch){1, point, .values = &value}, test_error));
    return value;
}

double *natural_point(const nv_layout *layout, const double *point)
{
    double *natural = NV_NEW(test_arena, double, layout->dimension);
    nv_copy(layout->dimension, point, natural);
    nv_layout_constrain(layout, 1, natural);
    return natural;
}

double log_jacobian(const nv_layout *layout, const double *point)
{
    double *moved = NV_NEW(test_arena, double, layout->dimension);
    const int64_t p = layout->dimension;
    double *jacobian = NV_NEW(test_arena, double, p *p);
    for (int64_t k = 0; k < p; k++) {
        nv_copy(p, point, moved);
        for (int sign = -1; sign <= 1; sign += 2) {
            moved[k] = point[k] + sign * 1e-5;
            nv_axpy(p, sign / 2e-5, natural_point(layout, moved), jacobian + k * p);
        }
    }
    const int side = nv_int(p);
    CU_ASSERT(LAPACKE_dgetrf(LAPACK_COL_MAJOR, side, side, jacobian, side,
                             NV_NEW(test_arena, int, p)) == 0);
    double sum = 0;
    for (int64_t k = 0; k < p; k++)
        sum += log(fabs(jacobian[k * p + k]));
    return sum;
}
