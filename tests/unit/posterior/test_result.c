/* Opening results. Files that are not whole ones get a clear refusal. */
#include "sample_file.h"

#include "io/store/store.h"

#include <hdf5_hl.h>
#include <math.h>
#include <unistd.h>

static natvi_status open_and_close(const char *path)
{
    natvi_result *result = NULL;
    const natvi_status status = natvi_result_open(path, &result, test_error);
    CU_ASSERT((status == NATVI_OK) == (result != NULL));
    natvi_result_close(result);
    CU_ASSERT(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE) == 0);
    return status;
}

#define CHECK_REFUSED(path, text) CHECK_FAILS(open_and_close(path), NATVI_BAD_INPUT, text)

static const char *fresh_file(void)
{
    const sample_file sample = sample_make(&awkward_layout, "heisenberg-upper", 2, 4);
    CHECK_OK(sample_write(&sample, test_path("out.h5"), test_error));
    return test_path("out.h5");
}

static hid_t open_fresh_file(void)
{
    return H5Fopen(fresh_file(), H5F_ACC_RDWR, H5P_DEFAULT);
}

static void check_edit_refused(hid_t file, const char *text)
{
    CU_ASSERT(H5Fclose(file) >= 0);
    CHECK_REFUSED(test_path("out.h5"), text);
}

static void set_element(hid_t file, const char *name, int index, double value)
{
    double values[128];
    const char *path = nv_format(test_arena, "/approximation/%s", name);
    CU_ASSERT(H5LTread_dataset_double(file, path, values) >= 0);
    values[index] = value;
    const hid_t array = H5Dopen2(file, path, H5P_DEFAULT);
    CU_ASSERT(H5Dwrite(array, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    H5Dclose(array);
}

static void other_files_are_named_for_what_they_are(void)
{
    CHECK_REFUSED(test_path("absent.h5"), "absent.h5: No such file");
    test_file("stopped.ckpt.h5", "");
    CHECK_REFUSED(test_path("stopped.h5"), "--resume");
    CHECK_REFUSED(test_path(""), "not an HDF5 file");
    CHECK_REFUSED(test_file("empty.h5", ""), "not an HDF5 file");
    CHECK_REFUSED(test_file("in.yaml", "model:\n  kind: glm\n"), "not an HDF5 file");
    H5Fclose(H5Fcreate(test_path("data.h5"), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    CHECK_REFUSED(test_path("data.h5"), "not a natvi result");

    const nv_store_contents contents = {.arrays = &(nv_store_array){.name = "none"},
                                        .array_count = 1};
    CHECK_OK(nv_store_write(MPI_COMM_SELF, test_path("renamed.h5"), &contents, test_error));
    CHECK_REFUSED(test_path("renamed.h5"), "is a checkpoint");

    natvi_result *result = NULL;
    CHECK_OK(natvi_result_open(fresh_file(), &result, test_error));
    CHECK_OK(natvi_result_draw(result, 2, 1, test_path("draws.h5"), 0, test_error));
    natvi_result_close(result);
    CHECK_REFUSED(test_path("draws.h5"), "holds only draws");
}

static void newer_files_ask_for_a_newer_natvi(void)
{
    hid_t file = open_fresh_file();
    H5LTset_attribute_int(file, "/", "format_version", &(int){2}, 1);
    check_edit_refused(file, "format_version 2, and this natvi reads up to 1");

    sample_file sample = sample_make(&awkward_layout, "full", 1, 1);
    nv_structure structure = *sample.family.structure;
    nv_family_kind kind = *sample.family.kind;
    sample.family = nv_family_make(&kind, &structure);
    structure.spec.name = "spiral";
    CHECK_OK(sample_write(&sample, test_path("out.h5"), test_error));
    CHECK_REFUSED(test_path("out.h5"), "a structure that this natvi does not know");
    kind.name = "spiral";
    CHECK_OK(sample_write(&sample, test_path("out.h5"), test_error));
    CHECK_REFUSED(test_path("out.h5"), "a family that this natvi does not know");
}

static void truncated_files_are_refused(void)
{
    int64_t size = 0;
    const char *path = fresh_file();
    contents_of(path, &size);
    for (size--; size >= 8; size = size * 3 / 4) {
        CU_ASSERT(truncate(path, size) == 0);
        CHECK_REFUSED(path, "truncated");
    }
}

/* Each array in turn goes missing, and is replaced by one of another length, and of another rank.
 */
static void arrays_must_have_their_shapes(void)
{
    const struct {
        const char *name;
        int rank;
    } arrays[] = {{"/posterior/beta", 3},
                  {"/posterior/tau", 2},
                  {"/posterior/draw", 1},
                  {"/approximation/weights", 1},
                  {"/approximation/means", 2},
                  {"/approximation/variances", 2},
                  {"/approximation/factor_rows", 3},
                  {"/approximation/dense", 1},
                  {"/approximation/labels", 1},
                  {"/approximation/information", 1},
                  {"/approximation/variable_name", 1},
                  {"/approximation/variable_count", 1}};
    const hsize_t shape[] = {7, 1, 1, 1};
    const double values[7] = {0};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) {
        for (int change = 0; change < 3; change++) {
            const hid_t file = open_fresh_file();
            CU_ASSERT(H5Ldelete(file, arrays[i].name, H5P_DEFAULT) >= 0);
            if (change > 0)
                H5LTmake_dataset_double(file, arrays[i].name, arrays[i].rank + change - 1, shape,
                                        values);
            check_edit_refused(file, "is damaged");
        }
    }
}

static void values_must_be_consistent(void)
{
    const struct {
        const char *name;
        int index;
        double value;
    } edits[] = {{"weights", 0, NAN},
                 {"weights", 0, 0.9},
                 {"dense", 0, 12},
                 {"dense", 1, 5},
                 {"variable_offset", 2, 4},
                 {"variable_count", 1, -4},
                 {"variable_count", 6, 2},
                 {"variable_count", 3, 9e18},
                 {"variable_partner", 3, 9},
                 {"variable_partner", 5, 2},
                 {"variable_labelled", 3, 1},
                 {"variable_labelled", 1, 0},
                 {"labels", 39, 'x'}};
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++) {
        const hid_t file = open_fresh_file();
        set_element(file, edits[i].name, edits[i].index, edits[i].value);
        check_edit_refused(file, "is damaged");
    }
}

static void attributes_must_have_their_types(void)
{
    hid_t file = open_fresh_file();
    H5Adelete(file, "elbo");
    check_edit_refused(file, "damaged: elbo");
    file = open_fresh_file();
    H5LTset_attribute_string(file, "/", "pareto_k", "high");
    check_edit_refused(file, "damaged: pareto_k");
    file = open_fresh_file();
    H5LTset_attribute_int(file, "/", "seed", (int[]){1, 2, 3}, 3);
    check_edit_refused(file, "damaged: seed");
    file = open_fresh_file();
    H5LTset_attribute_int(file, "/", "warnings", (int[]){1, 2}, 2);
    check_edit_refused(file, "damaged: warnings");
    file = open_fresh_file();
    H5LTset_attribute_int(file, "/approximation", "rank", (int[]){5, -2}, 2);
    check_edit_refused(file, "damaged: rank");
}

static void a_singular_factor_is_refused_when_it_is_read(void)
{
    const hid_t file = open_fresh_file();
    set_element(file, "factor_diagonal", 13, 0);
    H5Fclose(file);
    natvi_result *result = NULL;
    CHECK_OK(nv_result_open(test_arena, test_path("out.h5"), &result, test_error));
    CHECK_FAILS(natvi_result_draw(result, 50, 1, test_path("never.csv"), 0, test_error),
                NATVI_BAD_INPUT, "mean or factor");
    CU_ASSERT(access(test_path("never.csv"), F_OK) != 0);
}

static void the_hosts_error_handler_is_left_alone(void)
{
    H5E_auto2_t before = NULL;
    H5E_auto2_t during = NULL;
    H5Eget_auto2(H5E_DEFAULT, &before, NULL);
    natvi_result *result = NULL;
    CHECK_OK(nv_result_open(test_arena, fresh_file(), &result, test_error));
    H5Eget_auto2(H5E_DEFAULT, &during, NULL);
    CU_ASSERT(before != NULL && during == before);
}

static void a_host_can_ask_for_any_number_of_the_summary(void)
{
    sample_file sample = sample_make(plain_layout(6), "full", 1, 1);
    CU_ASSERT(isnan(natvi_result_number(sample_open(&sample), "objective")));
    sample.outcome.minimized = true;
    sample.outcome.objective = 2.5;
    sample.outcome.scores = &(nv_scores){.accuracy = 0.75, .log_loss = 0.5, .rmse = NAN};
    const natvi_result *result = sample_open(&sample);
    CU_ASSERT(natvi_result_number(result, "objective") == 2.5);
    CU_ASSERT(natvi_result_number(result, "test_accuracy") == 0.75);
    CU_ASSERT(natvi_result_number(result, "iterations") == 3);
    CU_ASSERT(natvi_result_number(result, "draws") == 1);
    CU_ASSERT(isnan(natvi_result_number(result, "test_rmse")));
    CU_ASSERT(isnan(natvi_result_number(result, "rows")));
}

int main(void)
{
    const test_case tests[] = {TEST(other_files_are_named_for_what_they_are),
                               TEST(newer_files_ask_for_a_newer_natvi),
                               TEST(truncated_files_are_refused),
                               TEST(arrays_must_have_their_shapes),
                               TEST(values_must_be_consistent),
                               TEST(attributes_must_have_their_types),
                               TEST(a_singular_factor_is_refused_when_it_is_read),
                               TEST(the_hosts_error_handler_is_left_alone),
                               TEST(a_host_can_ask_for_any_number_of_the_summary),
                               {0}};
    return run_suite("result", tests);
}
