#include "harness.h"

#include "base/linear.h"
#include "io/file.h"
#include "io/hdf5/hdf5.h"
#include "io/store/store.h"
#include "parallel/collective.h"

#include <fcntl.h>
#include <hdf5_hl.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define WORLD MPI_COMM_WORLD

/* Rows are dealt out to the ranks of `comm` in turn, `run` at a time. */
typedef struct {
    int64_t columns, run;
    int rank, ranks;
    double *values;
} dealt;

static double *dealt_row(void *context, int64_t row)
{
    const dealt *matrix = context;
    const bool mine = row / matrix->run % matrix->ranks == matrix->rank;
    return mine ? matrix->values + row * matrix->columns : NULL;
}

static nv_store_array deal(MPI_Comm comm, const char *name, int64_t rows, int64_t columns,
                           int64_t run, double *values)
{
    dealt *matrix = NV_NEW(test_arena, dealt, 1);
    *matrix = (dealt){.columns = columns, .run = run, .values = values};
    MPI_Comm_rank(comm, &matrix->rank);
    MPI_Comm_size(comm, &matrix->ranks);
    return (nv_store_array){name, rows, columns, dealt_row, .context = matrix};
}

/* A store whose contents all follow from `version`. */
static natvi_status write_version(const char *path, uint32_t version, int64_t columns)
{
    const nv_store_array array =
        deal(WORLD, "x", 3, columns, 1, test_normals(3 * columns, version));
    const nv_store_number number = {"version", version};
    const nv_store_text text = {"label", nv_format(test_arena, "version %u", version)};
    return nv_store_write(WORLD, path, &(nv_store_contents){&array, &number, &text, 1, 1, 1},
                          test_error);
}

enum {
    COLUMNS = 5
};

/* Reads a store with COLUMNS columns, checks all of it, and returns its version. */
static int read_version(const char *path, nv_log *log)
{
    nv_arena *arena = nv_arena_child(test_arena);
    nv_store *store = NULL;
    CHECK_OK(nv_store_open(arena, WORLD, path, log, &store, test_error));
    CU_ASSERT_PTR_NOT_NULL_FATAL(store);
    double version = 0;
    const char *label = "";
    double values[3 * COLUMNS] = {0};
    const nv_store_array array = deal(MPI_COMM_SELF, "x", 3, COLUMNS, 1, values);
    CHECK_OK(nv_store_get_number(store, "version", &version, test_error));
    CHECK_OK(nv_store_get_text(store, "label", &label, test_error));
    CHECK_OK(nv_store_get_array(store, &array, test_error));
    CU_ASSERT_STRING_EQUAL(label, nv_format(arena, "version %g", version));
    const double *expected = test_normals(array.rows * COLUMNS, (uint32_t)version);
    for (int i = 0; i < 3 * COLUMNS; i++)
        CU_ASSERT(values[i] == expected[i]);
    nv_arena_release(arena);
    return (int)version;
}

static const char *two_versions(const char *name)
{
    const char *path = test_path(name);
    CHECK_OK(write_version(path, 1, COLUMNS));
    CHECK_OK(write_version(path, 2, COLUMNS));
    return path;
}

static int64_t length_of(const char *path)
{
    struct stat info = {0};
    CU_ASSERT(stat(path, &info) == 0);
    MPI_Barrier(WORLD);
    return info.st_size;
}

static void flip(const char *path, int64_t bit)
{
    if (test_rank() == 0) {
        const int file = open(path, O_RDWR);
        unsigned char byte = 0;
        CU_ASSERT(pread(file, &byte, 1, bit / 8) == 1);
        byte ^= (unsigned char)(1U << (unsigned)(bit % 8));
        CU_ASSERT(pwrite(file, &byte, 1, bit / 8) == 1);
        close(file);
    }
    MPI_Barrier(WORLD);
}

static void resize(const char *path, int64_t length)
{
    if (test_rank() == 0)
        CU_ASSERT(truncate(path, length) == 0);
    MPI_Barrier(WORLD);
}

/* Reads with the rows dealt out differently, and compares with HDF5's own reading of the file. */
static void check_array(const char *path, const nv_store *store, const nv_store_array *written)
{
    const int64_t columns = written->columns;
    const int64_t count = written->rows * columns;
    const double *expected = ((const dealt *)written->context)->values;
    double *mine = NV_NEW(test_arena, double, count);
    double *whole = NV_NEW(test_arena, double, count);
    const nv_store_array array = deal(WORLD, written->name, written->rows, columns, 2, mine);
    CHECK_OK(nv_store_get_array(store, &array, test_error));
    nv_arena arena = {0};
    const hid_t access = nv_h5_own(&arena, H5Pcreate(H5P_FILE_ACCESS));
    H5Pset_fapl_stdio(access);
    const hid_t file = nv_h5_own(&arena, H5Fopen(path, H5F_ACC_RDONLY, access));
    CU_ASSERT(H5LTread_dataset_double(file, nv_format(&arena, "/arrays/%s", array.name), whole) >=
              0);
    nv_arena_release(&arena);
    int64_t wrong = 0;
    for (int64_t i = 0; i < count; i++)
        wrong += whole[i] != expected[i] ||
                 mine[i] != (dealt_row(array.context, i / columns) ? expected[i] : 0);
    CU_ASSERT(wrong == 0);
}

static void arrays_of_every_shape_come_back(void)
{
    const int64_t shapes[][3] = {{7, 3, 1},         {1, 1, 1},      {0, 4, 1},       {4, 0, 1},
                                 {10000, 5, 10000}, {2, 600001, 1}, {25, 30001, 20}, {101, 1, 7}};
    enum {
        COUNT = sizeof shapes / sizeof *shapes
    };
    nv_store_array arrays[COUNT];
    for (uint32_t i = 0; i < COUNT; i++)
        arrays[i] = deal(WORLD, nv_format(test_arena, "group/a%u", i), shapes[i][0], shapes[i][1],
                         shapes[i][2], test_normals(shapes[i][0] * shapes[i][1], i));
    const char *path = test_path("shapes.h5");
    const nv_store_contents contents = {.arrays = arrays, .array_count = COUNT};
    CHECK_OK(nv_store_write(WORLD, path, &contents, test_error));
    nv_store *store = NULL;
    CHECK_OK(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error));
    for (int i = 0; i < COUNT; i++)
        check_array(path, store, &arrays[i]);
    /* A reader needs none of the writers. */
    CHECK_OK(nv_store_open(test_arena, MPI_COMM_SELF, path, NULL, &store, test_error));
    check_array(path, store, &arrays[0]);
}

static void numbers_and_texts_come_back(void)
{
    enum {
        LONG = 200003
    };
    char *long_text = NV_NEW(test_arena, char, LONG + 1);
    memset(long_text, 'x', LONG);
    const nv_store_number numbers[] = {{"third", 1.0 / 3}, {"low", -INFINITY}, {"none", NAN}};
    const nv_store_text texts[] = {{"empty", ""}, {"third", "\xce\xb2 %s\n"}, {"long", long_text}};
    const char *path = test_path("odd: name");
    CHECK_OK(nv_store_write(WORLD, path, &(nv_store_contents){NULL, numbers, texts, 0, 3, 3},
                            test_error));
    nv_store *store = NULL;
    CHECK_OK(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error));
    for (int i = 0; i < 3; i++) {
        double number = 0;
        const char *text = "?";
        CHECK_OK(nv_store_get_number(store, numbers[i].name, &number, test_error));
        CHECK_OK(nv_store_get_text(store, texts[i].name, &text, test_error));
        CU_ASSERT(isnan(numbers[i].value) ? isnan(number) : number == numbers[i].value);
        CU_ASSERT_STRING_EQUAL(text, texts[i].value);
    }
}

static void wrong_names_and_shapes_are_refused(void)
{
    nv_store *store = NULL;
    CHECK_OK(nv_store_open(test_arena, WORLD, two_versions("names.h5"), NULL, &store, test_error));
    double values[3 * COLUMNS];
    const char *text = NULL;
    const nv_store_array other = deal(WORLD, "y", 3, COLUMNS, 1, values);
    const nv_store_array turned = deal(WORLD, "x", COLUMNS, 3, 1, values);
    CHECK_FAILS(nv_store_get_number(store, "x", values, test_error), NATVI_BAD_INPUT, "no \"x\"");
    CHECK_FAILS(nv_store_get_text(store, "x", &text, test_error), NATVI_BAD_INPUT, "no \"x\"");
    CHECK_FAILS(nv_store_get_array(store, &other, test_error), NATVI_BAD_INPUT, "no \"y\"");
    CHECK_FAILS(nv_store_get_array(store, &turned, test_error), NATVI_BAD_INPUT,
                "is 3 x 5, but this run needs 5 x 3");
}

static void each_row_needs_one_holder(void)
{
    const char *path = two_versions("holders.h5");
    const nv_store_array array = deal(MPI_COMM_SELF, "x", 4, 2, 1, test_normals(8, 1));
    const nv_store_contents contents = {.arrays = &array, .array_count = 1};
    if (test_ranks() > 1)
        CHECK_FAILS(nv_store_write(WORLD, path, &contents, test_error), NATVI_SYSTEM_FAILURE,
                    "exactly one rank");
    *(dealt *)array.context = (dealt){2, 1, test_rank(), test_ranks() + 1, test_normals(8, 1)};
    CHECK_FAILS(nv_store_write(WORLD, path, &contents, test_error), NATVI_SYSTEM_FAILURE,
                "exactly one rank");
    CU_ASSERT(read_version(path, NULL) == 2);
}

static void the_previous_store_is_kept_and_removed(void)
{
    const char *path = test_path("out.ckpt.h5");
    nv_store *store = NULL;
    CU_ASSERT(!nv_store_exists(WORLD, path));
    CHECK_OK(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error));
    CU_ASSERT_PTR_NULL(store);
    CHECK_OK(write_version(two_versions("out.ckpt.h5"), 3, COLUMNS));
    nv_log log = {.arena = test_arena};
    CU_ASSERT(read_version(path, &log) == 3 && !log.first);
    CU_ASSERT(read_version(test_path("out.ckpt.prev.h5"), NULL) == 2);
    CU_ASSERT(nv_store_exists(WORLD, path));
    CHECK_FAILS(nv_store_protect(path, test_error), NATVI_BAD_INPUT, "is a checkpoint");
    CHECK_OK(nv_store_protect(test_path("absent.h5"), test_error));
    const nv_store_number number = {"version", 4};
    const nv_store_contents fresh = {.numbers = &number, .number_count = 1};
    const nv_store_contents faulty = {.numbers = (nv_store_number[]){number, number},
                                      .number_count = 2};
    CHECK_FAILS(nv_store_write_afresh(WORLD, path, &faulty, test_error), NATVI_SYSTEM_FAILURE,
                "cannot write");
    CU_ASSERT(read_version(path, NULL) == 3);
    CU_ASSERT(read_version(test_path("out.ckpt.prev.h5"), NULL) == 2);
    CHECK_OK(nv_store_write_afresh(WORLD, path, &fresh, test_error));
    CU_ASSERT(!nv_store_exists(WORLD, test_path("out.ckpt.prev.h5")));
    double version = 0;
    CHECK_OK(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error));
    CHECK_OK(nv_store_get_number(store, "version", &version, test_error));
    CU_ASSERT(version == 4);
}

/* The files as a kill between the two renames leaves them. */
static void a_killed_write_leaves_a_store(void)
{
    const char *path = two_versions("killed.h5");
    if (test_rank() == 0) {
        CU_ASSERT(rename(path, test_path("killed.prev.h5")) == 0);
        test_file("killed.h5.tmp", "half a store");
    }
    nv_log log = {.arena = test_arena};
    CU_ASSERT(nv_store_exists(WORLD, path));
    CU_ASSERT(read_version(path, &log) == 2);
    CU_ASSERT(log.first && strstr(log.first->text, "killed.h5 is missing; using the previous"));
    CHECK_OK(write_version(path, 3, COLUMNS));
    CU_ASSERT(read_version(path, NULL) == 3);
    CU_ASSERT(read_version(test_path("killed.prev.h5"), NULL) == 2);
    CU_ASSERT(!nv_file_exists(test_path("killed.h5.tmp")));
}

/* One rank tries a bit of every byte; more ranks, which wait for each other, try fewer. */
static void every_flipped_bit_is_refused(void)
{
    const char *path = test_path("flipped.h5");
    CHECK_OK(write_version(path, 1, COLUMNS));
    const int64_t length = length_of(path);
    for (int64_t byte = 0; byte < length; byte += test_ranks() == 1 ? 1 : 211) {
        const int64_t bit = 8 * byte + byte / 8 % 8;
        nv_store *store = NULL;
        flip(path, bit);
        CHECK_FAILS(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error),
                    NATVI_BAD_INPUT, "flipped.h5 is damaged");
        flip(path, bit);
    }
    CU_ASSERT(read_version(path, NULL) == 1);
}

static void damage_is_found_in_every_ranks_share(void)
{
    const char *path = test_path("shares.h5");
    CHECK_OK(write_version(path, 1, COLUMNS));
    CHECK_OK(write_version(path, 2, 70001));
    const int64_t bits = 8 * length_of(path);
    for (int64_t bit = bits - 1; bit > 0; bit -= bits / 7) {
        flip(path, bit);
        CU_ASSERT(read_version(path, NULL) == 1);
        flip(path, bit);
    }
}

static void a_changed_length_falls_back(void)
{
    const char *path = two_versions("cut.h5");
    const int64_t length = length_of(path);
    const int64_t lengths[] = {length + 1, length - 1, length / 2, 512, 511, 0};
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        nv_log log = {.arena = test_arena};
        resize(path, lengths[i]);
        CU_ASSERT(read_version(path, &log) == 1);
        CU_ASSERT(log.first && strstr(log.first->text, "cut.h5 is damaged"));
    }
    nv_store *store = NULL;
    resize(test_path("cut.prev.h5"), length / 2);
    CHECK_FAILS(nv_store_open(test_arena, WORLD, path, NULL, &store, test_error), NATVI_BAD_INPUT,
                "cut.prev.h5 is damaged: its length has changed");
}

static void a_damaged_store_never_becomes_the_previous_one(void)
{
    const char *path = two_versions("kept.h5");
    flip(path, 8 * length_of(path) - 3);
    CHECK_OK(write_version(path, 3, COLUMNS));
    CU_ASSERT(read_version(path, NULL) == 3);
    CU_ASSERT(read_version(test_path("kept.prev.h5"), NULL) == 1);
}

static natvi_status write_under_limit(const char *path, bool limited, rlim_t bytes)
{
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    (void)fflush(stdout);
    if (limited)
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){bytes, usual.rlim_max});
    const natvi_status status = write_version(path, 3, 100000);
    setrlimit(RLIMIT_FSIZE, &usual);
    return status;
}

static void a_full_disk_leaves_both_stores(void)
{
    const char *path = two_versions("full.h5");
    CU_ASSERT(signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    CHECK_FAILS(write_under_limit(path, true, 0), NATVI_SYSTEM_FAILURE, "make room");
    CHECK_FAILS(write_under_limit(path, true, 1000000), NATVI_SYSTEM_FAILURE, "make room");
    /* Rank 0 finds room, and then another rank's rows fail. */
    if (test_ranks() > 1)
        CHECK_FAILS(write_under_limit(path, test_rank() == 1, 1000000), NATVI_SYSTEM_FAILURE,
                    "failed to write the data");
    CU_ASSERT(read_version(path, NULL) == 2);
    CU_ASSERT(read_version(test_path("full.prev.h5"), NULL) == 1);
    CU_ASSERT(!nv_file_exists(test_path("full.h5.tmp")));
    CU_ASSERT(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 0);
}

/* The linker sends the library's calls of calloc() here. */
static int allocations_left = -1; /* before one fails */
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *failing_calloc(size_t count, size_t size) __asm__("__wrap_calloc");

void *failing_calloc(size_t count, size_t size)
{
    return allocations_left >= 0 && allocations_left-- == 0 ? NULL : real_calloc(count, size);
}

static void any_allocation_may_fail_on_one_rank(void)
{
    const char *path = two_versions("short.h5");
    const nv_store_array array =
        deal(WORLD, "x", 3, COLUMNS, 1, test_normals((int64_t)3 * COLUMNS, 2));
    const nv_store_number number = {"version", 2};
    const nv_store_text text = {"label", "version 2"};
    const nv_store_contents contents = {&array, &number, &text, 1, 1, 1};
    for (int culprit = 0; culprit < nv_min(test_ranks(), 2); culprit++) {
        int failures = 0;
        bool reached = true;
        for (int allowed = 0; reached; allowed++) {
            allocations_left = test_rank() == culprit ? allowed : -1;
            const natvi_status status = nv_store_write(WORLD, path, &contents, test_error);
            reached = !nv_any(WORLD, allocations_left >= 0);
            allocations_left = -1;
            CU_ASSERT(nv_all_equal(WORLD, status) && (reached || status == NATVI_OK));
            CU_ASSERT(read_version(path, NULL) == 2);
            failures += status != NATVI_OK;
        }
        CU_ASSERT(failures > 10);
    }
}

static void a_long_path_works(void)
{
    CU_ASSERT(read_version(two_versions(nv_format(test_arena, "%0240d.h5", 0)), NULL) == 2);
}

static void unusable_paths_are_refused(void)
{
    CHECK_FAILS(write_version(test_path("absent/a.h5"), 1, COLUMNS), NATVI_SYSTEM_FAILURE,
                "No such file");
    const char *pipe = test_path("pipe.h5");
    if (test_rank() == 0)
        CU_ASSERT(mkfifo(pipe, 0600) == 0);
    nv_store *store = NULL;
    CHECK_FAILS(nv_store_open(test_arena, WORLD, pipe, NULL, &store, test_error), NATVI_BAD_INPUT,
                "not a plain file");
}

int main(void)
{
    const test_case tests[] = {TEST(arrays_of_every_shape_come_back),
                               TEST(numbers_and_texts_come_back),
                               TEST(wrong_names_and_shapes_are_refused),
                               TEST(each_row_needs_one_holder),
                               TEST(the_previous_store_is_kept_and_removed),
                               TEST(a_killed_write_leaves_a_store),
                               TEST(every_flipped_bit_is_refused),
                               TEST(damage_is_found_in_every_ranks_share),
                               TEST(a_changed_length_falls_back),
                               TEST(a_damaged_store_never_becomes_the_previous_one),
                               TEST(a_full_disk_leaves_both_stores),
                               TEST(any_allocation_may_fail_on_one_rank),
                               TEST(a_long_path_works),
                               TEST(unusable_paths_are_refused),
                               {0}};
    return run_suite("store", tests);
}
