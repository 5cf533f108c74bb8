/* What every CUnit program shares. A suite's main() is one call of run_suite(). */
#ifndef NATVI_TESTS_HARNESS_H
#define NATVI_TESTS_HARNESS_H

#include "base/arena.h"
#include "base/error.h"
#include "structure/structure.h"

#include <CUnit/Basic.h>

typedef struct {
    const char *name;
    void (*run)(void);
} test_case;

#define TEST(function) ((test_case){#function, function})

/* Runs `tests`, which ends with {0}, inside MPI. Returns main()'s exit code. */
int run_suite(const char *name, const test_case *tests);

/* Both are fresh for each test. */
extern nv_arena *test_arena;
extern natvi_error *test_error;

/* This process's rank, and how many there are, in MPI_COMM_WORLD. */
int test_rank(void);
int test_ranks(void);

/* A path in a scratch folder that all ranks share, and that goes when the suite ends. */
const char *test_path(const char *name);

/* Writes `text` to test_path(name), and returns that path. */
const char *test_file(const char *name, const char *text);

/* `count` standard normal numbers, which depend only on `seed`. */
double *test_normals(int64_t count, uint32_t seed);

/* The structure, with its scratch full of NaN. `sparse` gets a pattern with some fill, which the
 * seed chooses; and `factor` gets a loading at least. */
nv_structure *test_structure(nv_structure_spec spec, uint32_t seed);

/* |actual - expected| <= tolerance * max(1, |expected|) */
#define CHECK_CLOSE(actual, expected, tolerance)                                                   \
    check_close((actual), (expected), (tolerance), #actual, __FILE__, __LINE__)

/* The call succeeds; otherwise test_error's message is shown and the test ends. */
#define CHECK_OK(call) check_ok((call), #call, __FILE__, __LINE__)

/* The call fails with `status`, and test_error's message contains `text`. */
#define CHECK_FAILS(call, status, text) check_fails((call), (status), (text), __FILE__, __LINE__)

void check_close(double actual, double expected, double tolerance, const char *what,
                 const char *file, unsigned line);
void check_ok(natvi_status status, const char *what, const char *file, unsigned line);
void check_fails(natvi_status status, natvi_status expected, const char *text, const char *file,
                 unsigned line);

#endif
