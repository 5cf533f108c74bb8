/* Tables and arrays in HDF5 files. */
#include "describe.h"
#include "harness.h"

#include "io/hdf5/array.h"
#include "io/hdf5/hdf5.h"

#include <math.h>
#include <unistd.h>

static nv_arena writing;

static hid_t own(hid_t id)
{
    return nv_h5_own(&writing, id);
}

static hid_t create_file(void)
{
    return own(H5Fcreate(test_path("d.h5"), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
}

static hid_t create_group(hid_t parent, const char *name, bool ordered)
{
    const hid_t properties = own(H5Pcreate(H5P_GROUP_CREATE));
    if (ordered)
        H5Pset_link_creation_order(properties, H5P_CRT_ORDER_TRACKED);
    return own(H5Gcreate2(parent, name, H5P_DEFAULT, properties, H5P_DEFAULT));
}

/* A vector if `columns` is 0. */
static hid_t put(hid_t group, const char *name, hid_t stored, hid_t given, hsize_t rows,
                 hsize_t columns, const void *values)
{
    const hid_t space = own(H5Screate_simple(columns ? 2 : 1, (hsize_t[]){rows, columns}, NULL));
    const hid_t set =
        own(H5Dcreate2(group, name, stored, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    CU_ASSERT(!values || H5Dwrite(set, given, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    return set;
}

static hid_t put_doubles(hid_t group, const char *name, hsize_t rows, hsize_t columns,
                         const double *values)
{
    return put(group, name, H5T_IEEE_F64LE, H5T_NATIVE_DOUBLE, rows, columns, values);
}

static hid_t string_type(size_t size)
{
    const hid_t type = own(H5Tcopy(H5T_C_S1));
    H5Tset_size(type, size);
    return type;
}

static void name_columns(hid_t set, hsize_t count, const char *const *names)
{
    const hid_t type = string_type(H5T_VARIABLE);
    const hid_t space = own(H5Screate_simple(1, &count, NULL));
    H5Awrite(own(H5Acreate2(set, "columns", type, space, H5P_DEFAULT, H5P_DEFAULT)), type, names);
}

/* Closes the file, and names a place in it. */
static const char *written(const char *inside)
{
    nv_arena_release(&writing);
    return nv_format(test_arena, "%s%s", test_path("d.h5"), inside);
}

static void columns_of_any_type(void)
{
    const hid_t group = create_group(create_file(), "g", true);
    const hid_t boolean = own(H5Tenum_create(H5T_NATIVE_INT8));
    H5Tenum_insert(boolean, "FALSE", &(int8_t){0});
    H5Tenum_insert(boolean, "TRUE", &(int8_t){1});
    put(group, "z", H5T_STD_I16BE, H5T_NATIVE_INT, 3, 0, (int[]){-1, 2, 3});
    put(group, "single", H5T_IEEE_F32LE, H5T_NATIVE_FLOAT, 3, 1, (float[]){0.5F, 2, 3});
    put(group, "flag", boolean, boolean, 3, 0, (int8_t[]){1, 0, 1});
    put(group, "fixed", string_type(2), string_type(2), 3, 0, "ab\xE9\0c ");
    put(group, "free", string_type(H5T_VARIABLE), string_type(H5T_VARIABLE), 3, 0,
        (const char *[]){"2", "10", "2"});
    create_group(group, "notes", false);
    check_table(
        open_table(written(":/g")),
        "z: -1 2 3; single: 0.5 2 3; flag: 1 0 1; fixed: <ab> <é> <c>; free: <2> <10> <2>; ");
}

static void levels_and_missing_values(void)
{
    const hid_t file = create_file();
    put_doubles(file, "x", 4, 0, (double[]){NAN, 1, -NAN, 2});
    put(file, "id", H5T_STD_U64LE, H5T_NATIVE_UINT64, 4, 0,
        (uint64_t[]){1, UINT64_MAX, 1, UINT64_MAX - 1});
    put(file, "dose", H5T_IEEE_F32LE, H5T_NATIVE_FLOAT, 4, 0, (float[]){1, 10, 1, 0.1F});
    check_table_refused(written(""), "row 0 (from 0): column x: the value is missing");
    nv_table *table = open_table(written(""));
    int64_t dropped = 0;
    CHECK_OK(nv_table_drop_missing(table, (int64_t[]){2}, 1, &dropped, test_error));
    CU_ASSERT_EQUAL(dropped, 2);
    check_levels(table, 0, "<0.1> <10> 1 0 ");
    check_levels(table, 1, "<18446744073709551614> <18446744073709551615> 1 0 ");
}

static void matrices(void)
{
    const hid_t file = create_file();
    const double values[] = {1, 2, NAN, 4, 5, 6};
    put_doubles(create_group(file, "g", false), "m", 1, 2, values);
    name_columns(put_doubles(file, "named", 3, 2, values), 2, (const char *[]){"a/b", "ü"});
    name_columns(put_doubles(file, "turned", 2, 3, values), 2, (const char *[]){"a", "b"});
    check_table(open_table(written(":g")), "x1: 1; x2: 2; ");
    check_table_refused(written(":/turned"), "should hold 3 strings");
    nv_table *table = open_table(written(":/named"));
    int64_t dropped = 0;
    CHECK_OK(nv_table_drop_missing(table, (int64_t[]){0}, 1, &dropped, test_error));
    check_table(table, "a/b: 1 5; ü: 2 6; ");
}

static void broken_tables(void)
{
    const hid_t file = create_file();
    const hid_t uneven = create_group(file, "uneven", false);
    put_doubles(uneven, "a", 3, 0, NULL);
    put_doubles(uneven, "b", 2, 0, NULL);
    const hid_t mixed = create_group(file, "mixed", false);
    put_doubles(mixed, "X", 3, 2, NULL);
    put_doubles(mixed, "y", 3, 0, NULL);
    put_doubles(create_group(file, "vast", false), "x", (hsize_t)1 << 40, 0, NULL);
    check_table_refused(written(":/uneven"), "'b' has 2 rows, but 'a' has 3");
    check_table_refused(written(":/mixed"), "'X' is not a single column");
    check_table_refused(written(":/vast"), "over the limit");
    check_table_refused(written(":/mixd"), "did you mean 'mixed'?");
    check_table_refused(written(""), "FILE.h5:/mixed");
    check_table_refused(nv_format(test_arena, "%s:/g", test_file("d.csv", "x\n1\n")),
                        "not an HDF5 file");
    nv_arena_release(test_arena); /* HDF5 would share the file with the tables above */
    CU_ASSERT_EQUAL(truncate(written(""), 1000), 0);
    check_table_refused(written(":/mixed"), "damaged");
}

static void check_array_refused(const char *name, int rank, int64_t length, const char *message)
{
    double *values = NULL;
    CHECK_FAILS(nv_array_read(test_arena, written(""), name, rank, (int64_t[]){length, -1}, &values,
                              test_error),
                NATVI_BAD_INPUT, message);
}

static void arrays(void)
{
    const hid_t file = create_file();
    put(file, "means", H5T_STD_I32BE, H5T_NATIVE_INT, 2, 3, (int[]){1, 2, 3, 4, 5, 6});
    put_doubles(file, "gap", 2, 0, (double[]){1, INFINITY});
    put(file, "text", string_type(1), string_type(1), 1, 0, "a");
    int64_t shape[] = {2, -1};
    double *values = NULL;
    CHECK_OK(nv_array_read(test_arena, written(""), "means", 2, shape, &values, test_error));
    CU_ASSERT(shape[1] == 3 && values[1] == 2 && values[5] == 6);
    check_array_refused("means", 2, 4, "length 2 along axis 0, but should have 4");
    check_array_refused("means", 1, -1, "should have 1 axis, but has 2");
    check_array_refused("mean", 2, -1, "did you mean 'means'?");
    check_array_refused("gap", 1, -1, "element 1");
    check_array_refused("text", 1, -1, "not an array of real numbers");
    CU_ASSERT_EQUAL(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE | H5F_OBJ_DATASET), 0);
}

int main(void)
{
    return run_suite("table_hdf5", (const test_case[]){TEST(columns_of_any_type),
                                                       TEST(levels_and_missing_values),
                                                       TEST(matrices),
                                                       TEST(broken_tables),
                                                       TEST(arrays),
                                                       {0}});
}
