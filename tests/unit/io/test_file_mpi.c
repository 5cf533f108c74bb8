#include "harness.h"

#include "io/file.h"

#include <mpi.h>
#include <sys/stat.h>
#include <unistd.h>

/* A name that no other rank uses. */
static const char *own(const char *name)
{
    return nv_format(test_arena, "%s-%d", name, test_rank());
}

static int64_t length_of(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 ? info.st_size : -1;
}

static void sameness_sees_through_links(void)
{
    const char *path = test_file(own("a"), "text");
    const char *alias = test_path(own("alias"));
    const char *absent = test_path("absent");
    CU_ASSERT(symlink(path, alias) == 0);
    CU_ASSERT(nv_file_exists(alias) && !nv_file_exists(absent));
    CU_ASSERT(nv_file_same(path, alias));
    CU_ASSERT(!nv_file_same(path, test_file(own("b"), "text")));
    CU_ASSERT(!nv_file_same(absent, absent));
}

static void a_commit_replaces_or_leaves_alone(void)
{
    const char *path = test_file(own("result"), "old");
    const char *temporary = test_file(own("temporary"), "longer");
    CHECK_OK(nv_file_commit(temporary, path, test_error));
    CU_ASSERT(length_of(path) == 6 && !nv_file_exists(temporary));
    CHECK_FAILS(nv_file_commit(temporary, path, test_error), NATVI_SYSTEM_FAILURE, path);
    CU_ASSERT(length_of(path) == 6);
}

static void one_process_holds_a_claim_at_a_time(void)
{
    const char *path = test_path("out.h5");
    for (int holder = 0; holder < test_ranks(); holder++) {
        nv_arena arena = {0};
        if (test_rank() == holder)
            CU_ASSERT(nv_file_claim(&arena, path, test_error) == NATVI_OK);
        MPI_Barrier(MPI_COMM_WORLD);
        if (test_rank() != holder)
            CHECK_FAILS(nv_file_claim(&arena, path, test_error), NATVI_BAD_INPUT, "another job");
        MPI_Barrier(MPI_COMM_WORLD);
        nv_arena_release(&arena);
        MPI_Barrier(MPI_COMM_WORLD);
    }
    CU_ASSERT(!nv_file_exists(path) && !nv_file_exists(test_path("out.h5.lock")));
}

static void a_dead_jobs_lock_is_no_obstacle(void)
{
    const char *path = test_file(own("kept"), "result");
    test_file(nv_format(test_arena, "%s.lock", own("kept")), "");
    CHECK_OK(nv_file_claim(test_arena, path, test_error));
    CU_ASSERT(length_of(path) == 6);
}

static void unusable_outputs_are_refused(void)
{
    CHECK_FAILS(nv_file_claim(test_arena, test_path("."), test_error), NATVI_BAD_INPUT,
                "not a plain file");
    CHECK_FAILS(nv_file_claim(test_arena, test_path("absent/out.h5"), test_error), NATVI_BAD_INPUT,
                "a folder that exists");
}

int main(void)
{
    const test_case tests[] = {
        TEST(sameness_sees_through_links),         TEST(a_commit_replaces_or_leaves_alone),
        TEST(one_process_holds_a_claim_at_a_time), TEST(a_dead_jobs_lock_is_no_obstacle),
        TEST(unusable_outputs_are_refused),        {0}};
    return run_suite("file", tests);
}
