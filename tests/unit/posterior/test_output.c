#include "sample_file.h"

#include "io/file.h"

#include <hdf5_hl.h>
#include <math.h>
#include <string.h>

static bool same_numbers(int64_t count, const double *a, const double *b)
{
    for (int64_t i = 0; i < count; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

static void components_come_back_in_every_structure(void)
{
    for (const char *const *name = nv_structure_names; *name; name++) {
        const sample_file sample = sample_make(&awkward_layout, *name, 3, 5);
        const natvi_result *result = sample_open(&sample);
        const nv_structure_spec *spec = &result->family.structure->spec;
        const nv_structure_spec *original = &sample.family.structure->spec;
        CU_ASSERT_STRING_EQUAL(spec->name, *name);
        CU_ASSERT_FATAL(spec->rank[0] == original->rank[0] && spec->rank[1] == original->rank[1]);
        for (int64_t j = 0; j < spec->rank[0] + spec->rank[1]; j++)
            CU_ASSERT(spec->dense[j] == original->dense[j]);
        CU_ASSERT_FATAL(result->components == 3 && result->family.size == sample.family.size);
        CU_ASSERT(same_numbers(3, result->weights, sample.weights));
        const int64_t size = sample.family.size;
        double *component = NV_NEW(test_arena, double, size);
        for (int64_t k = 0; k < 3; k++) {
            CHECK_OK(nv_result_component(result, k, component, test_error));
            CU_ASSERT(same_numbers(size, component, sample.parameters + k * size));
        }
    }
}

static void check_variable(const nv_variable *read, const nv_variable *written)
{
    CU_ASSERT_STRING_EQUAL(read->name, written->name);
    CU_ASSERT_FATAL(read->offset == written->offset && read->count == written->count);
    CU_ASSERT(read->transform == written->transform && read->local == written->local);
    CU_ASSERT(written->axis ? strcmp(read->axis, written->axis) == 0 : !read->axis);
    CU_ASSERT_FATAL(!read->labels == !written->labels);
    for (int64_t i = 0; read->labels && written->labels && i < written->count; i++)
        CU_ASSERT_STRING_EQUAL(read->labels[i], written->labels[i]);
}

static void the_layout_and_draws_come_back(void)
{
    sample_file sample = sample_make(&awkward_layout, "full", 2, 7);
    const natvi_result *result = sample_open(&sample);
    CU_ASSERT_FATAL(result->layout.variable_count == awkward_layout.variable_count);
    CU_ASSERT_FATAL(result->draws == 7);
    const double *natural = sample_natural(&sample);
    for (int v = 0; v < awkward_layout.variable_count; v++) {
        const nv_variable *variable = &awkward_layout.variables[v];
        check_variable(&result->layout.variables[v], variable);
        double values[7 * 4];
        CHECK_OK(nv_result_draws(result, v, 0, variable->count, values, test_error));
        for (int64_t s = 0; s < 7; s++)
            CU_ASSERT(same_numbers(variable->count, values + s * variable->count,
                                   natural + s * 12 + variable->offset));
    }
    sample.layout = &result->layout;
    CU_ASSERT(same_numbers(sample.draws * 12, sample_natural(&sample), natural));
}

static void statistics_and_trace_are_stored(void)
{
    const sample_file sample = sample_make(&awkward_layout, "upper", 2, 5);
    const hid_t file = sample_open(&sample)->file.id;
    double values[5] = {0};
    H5LTread_dataset_double(file, "/sample_stats/log_q", values);
    CU_ASSERT(same_numbers(5, values, sample.log_q));
    H5LTread_dataset_double(file, "/sample_stats/log_p", values);
    CU_ASSERT(values[4] == sample.log_q[4] - 1);
    const char *const columns[] = {"elbo", "step", "samples", "components", "seconds"};
    for (int c = 0; c < 5; c++) {
        H5LTread_dataset_double(file, nv_format(test_arena, "/trace/%s", columns[c]), values);
        CU_ASSERT(same_numbers(3, values, (double[]){c, c + 5, c + 10}));
    }
}

static void long_texts_and_lists_come_back(void)
{
    sample_file sample = sample_make(plain_layout(6), "diagonal", 1, 2);
    CU_ASSERT_PTR_NULL(sample_open(&sample)->outcome.remarks);

    nv_log log = {.arena = test_arena};
    for (int i = 0; i < 5000; i++)
        nv_note(&log, "note %d", i);
    nv_warn(&log, "caf\xe9");
    sample.outcome.remarks = log.first;
    sample.outcome.input = nv_format(test_arena, "%200000s", "größe");
    const nv_outcome *outcome = &sample_open(&sample)->outcome;
    CU_ASSERT_STRING_EQUAL(outcome->input, sample.outcome.input);
    const nv_remark *remark = outcome->remarks;
    CU_ASSERT(remark->kind == NATVI_EVENT_WARNING && strcmp(remark->text, "café") == 0);
    int notes = 0;
    for (remark = remark->next; remark; remark = remark->next)
        CU_ASSERT_STRING_EQUAL(remark->text, nv_format(test_arena, "note %d", notes++));
    CU_ASSERT(notes == 5000);
}

static void clashing_names_stay_apart(void)
{
    const char *const labels[] = {"x", "y"};
    const nv_variable variables[] = {{"a/b", 0, 2, .axis = "a"},
                                     {"a_b", 2, 2, .axis = "a"},
                                     {"a", 4, 2, "a", .labels = labels},
                                     {"chain", 6, 1, .axis = "draw"},
                                     {"none", 7, 0, .axis = "empty"},
                                     {".", 7, .count = 1},
                                     {nv_format(test_arena, "n%0400d", 0), 8, .count = 1}};
    const nv_layout layout = {9, 7, .variables = variables};
    const sample_file sample = sample_make(&layout, "diagonal", 1, 3);
    const natvi_result *result = sample_open(&sample);
    const char *const expected[] = {"a_b_2", "a_b", "a", "chain_2", "none", "_."};
    for (int v = 0; v < 6; v++)
        CU_ASSERT_STRING_EQUAL(strrchr(result->arrays[v], '/') + 1, expected[v]);
    CU_ASSERT(strlen(result->arrays[6]) < 256);
    for (int v = 0; v < 7; v++)
        check_variable(&result->layout.variables[v], &variables[v]);
    /* The first two share an axis, and the third has its own. */
    CU_ASSERT(nv_netcdf_has(&result->file, "/posterior/a_3"));
    CU_ASSERT(!nv_netcdf_has(&result->file, "/posterior/a_4"));
}

static herr_t check_object(hid_t file, const char *name, const H5L_info_t *link, void *arrays)
{
    (void)link;
    const hid_t object = nv_h5_own(test_arena, H5Oopen(file, name, H5P_DEFAULT));
    const bool group = H5Iget_type(object) == H5I_GROUP;
    const hid_t properties =
        nv_h5_own(test_arena, group ? H5Gget_create_plist(object) : H5Dget_create_plist(object));
    unsigned order = 0;
    if (group) {
        H5Pget_link_creation_order(properties, &order);
        CU_ASSERT(order & H5P_CRT_ORDER_TRACKED);
        return 0;
    }
    CU_ASSERT_PTR_NOT_NULL(strchr(name, '/'));
    const int rank = H5Sget_simple_extent_ndims(nv_h5_own(test_arena, H5Dget_space(object)));
    for (int axis = 0; axis < rank && H5DSis_scale(object) == 0; axis++)
        CU_ASSERT(H5DSget_num_scales(object, (unsigned)axis) == 1);
    ++*(int *)arrays;
    return 0;
}

static void every_axis_has_a_dimension(void)
{
    for (int64_t draws = 0; draws <= 1; draws++) {
        sample_file sample = sample_make(&awkward_layout, "heisenberg-lower", 2, draws);
        sample.outcome.iterations = draws;
        int arrays = 0;
        H5Lvisit(sample_open(&sample)->file.id, H5_INDEX_NAME, H5_ITER_INC, check_object, &arrays);
        CU_ASSERT(arrays > 40);
    }
}

static void no_object_has_a_timestamp(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 2);
    const hid_t file = sample_open(&sample)->file.id;
    const char *const names[] = {"/", "/posterior", "/posterior/tau", "/approximation/factor"};
    for (int i = 0; i < 4; i++) {
        H5G_stat_t info = {.mtime = 1};
        H5Gget_objinfo(file, names[i], true, &info);
        CU_ASSERT(info.mtime == 0);
    }
}

static void an_unfinished_file_leaves_the_old_one(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 2);
    const char *path = test_file("kept.h5", "old");
    nv_arena *arena = nv_arena_child(test_arena);
    nv_output *output = NULL;
    test_file("kept.h5.partial", "from a job that was killed");
    CHECK_OK(
        nv_output_create(arena, path, sample.layout, &sample.family, 1, 1, 2, &output, test_error));
    nv_arena_release(arena);
    CU_ASSERT_STRING_EQUAL(contents_of(path, NULL), "old");
    CU_ASSERT(!nv_file_exists(test_path("kept.h5.partial")));
    CHECK_FAILS(sample_write(&sample, test_path("absent/out.h5"), test_error), NATVI_SYSTEM_FAILURE,
                "absent/out.h5: No such file");
}

static void a_full_disk_fails_cleanly_at_any_point(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 2, 2000);
    int64_t size = 0;
    CHECK_OK(sample_write(&sample, test_path("whole.h5"), test_error));
    contents_of(test_path("whole.h5"), &size);
    const char *path = test_file("kept.h5", "old");
    for (int64_t part = 0; part <= 20; part++) {
        limit_files(part * (size - 1) / 20);
        const natvi_status status = sample_write(&sample, path, test_error);
        limit_files(-1);
        CHECK_FAILS(status, NATVI_SYSTEM_FAILURE, "free space");
        CU_ASSERT(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE) == 0);
        CU_ASSERT_STRING_EQUAL(contents_of(path, NULL), "old");
        CU_ASSERT(!nv_file_exists(test_path("kept.h5.partial")));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(components_come_back_in_every_structure),
                               TEST(the_layout_and_draws_come_back),
                               TEST(statistics_and_trace_are_stored),
                               TEST(long_texts_and_lists_come_back),
                               TEST(clashing_names_stay_apart),
                               TEST(every_axis_has_a_dimension),
                               TEST(no_object_has_a_timestamp),
                               TEST(an_unfinished_file_leaves_the_old_one),
                               TEST(a_full_disk_fails_cleanly_at_any_point),
                               {0}};
    return run_suite("output", tests);
}
