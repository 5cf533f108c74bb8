/* Creating structures: defaults, sizes and bad input. */
#include "reference.h"

static natvi_status create(const char *name, int64_t p, int64_t k1, int64_t k2,
                           const int64_t *dense)
{
    nv_structure *structure = NULL;
    return nv_structure_create(test_arena, &(nv_structure_spec){name, p, {k1, k2}, .dense = dense},
                               &structure, test_error);
}

static void names_have_their_blocks(void)
{
    const char *names[] = {"diagonal",        "full", "upper", "lower", "heisenberg-upper",
                           "heisenberg-lower"};
    for (int i = 0; i < 6; i++) {
        CU_ASSERT_STRING_EQUAL(nv_structure_names[i], names[i]);
        CU_ASSERT(nv_structure_block_count(names[i]) == i / 2);
        const nv_structure *s =
            new_structure(&(nv_structure_spec){names[i], 9, {2, 3}, .dense = NULL});
        CU_ASSERT(s->spec.rank[0] == (i / 2 > 0 ? 2 : 0) && s->spec.rank[1] == (i / 2 > 1 ? 3 : 0));
        const int64_t first_and_last[] = {0, 1, 6, 7, 8};
        for (int64_t j = 0; j < 5 && j < s->spec.rank[0] + s->spec.rank[1]; j++)
            CU_ASSERT(s->spec.dense[j] == first_and_last[j]);
    }
}

static void a_structure_keeps_its_own_coordinates(void)
{
    int64_t dense[] = {4, 1};
    const nv_structure *s = new_structure(&(nv_structure_spec){"upper", 5, {2}, .dense = dense});
    dense[0] = 0;
    CU_ASSERT(s->spec.dense[0] == 4 && s->spec.dense[1] == 1);
}

static void bad_specs_are_refused(void)
{
    CHECK_FAILS(create("banded", 5, 0, 0, NULL), NATVI_BAD_INPUT,
                "'banded'; choose one of diagonal, full");
    CHECK_FAILS(create("full", 0, 0, 0, NULL), NATVI_BAD_INPUT, "not 0");
    CHECK_FAILS(create("diagonal", INT64_MAX, 0, 0, NULL), NATVI_BAD_INPUT, "from 1 to");
    CHECK_FAILS(create("upper", 5, -1, 0, NULL), NATVI_BAD_INPUT, "negative rank");
    CHECK_FAILS(create("lower", 5, 6, 0, NULL), NATVI_BAD_INPUT, "rank of 6");
    CHECK_FAILS(create("heisenberg-upper", 5, 3, 3, NULL), NATVI_BAD_INPUT, "only 5");
    CHECK_FAILS(create("heisenberg-upper", 5, INT64_MAX, INT64_MAX, NULL), NATVI_BAD_INPUT,
                "only 5");
    CHECK_FAILS(create("upper", 5, 2, 0, (int64_t[]){1, 5}), NATVI_BAD_INPUT, "5 is out of range");
    CHECK_FAILS(create("upper", 5, 1, 0, (int64_t[]){-1}), NATVI_BAD_INPUT, "-1 is out of range");
    CHECK_FAILS(create("heisenberg-lower", 5, 1, 1, (int64_t[]){2, 2}), NATVI_BAD_INPUT,
                "2 is repeated");
    CHECK_FAILS(create("full", NV_LARGEST_SIDE, 0, 0, NULL), NATVI_BAD_INPUT, "GB of memory");
}

static void creation_is_cheap_and_block_storage_is_linear(void)
{
    const int64_t p = 1000000;
    for (const char *const *name = nv_structure_names; *name; name++) {
        nv_arena *arena = nv_arena_child(test_arena);
        nv_structure *s = NULL;
        CHECK_OK(nv_structure_create(arena, &(nv_structure_spec){*name, p, {8, 4}, .dense = NULL},
                                     &s, test_error));
        CU_ASSERT(s->scratch == NULL && arena->bytes < 100.0 * (double)p);
        const int64_t k = s->spec.rank[0] + s->spec.rank[1];
        if (k > 0 && *name != nv_loadings_name) {
            CU_ASSERT(s->factor_size == (k + 1) * p && s->tangent_size == (k + 1) * p);
            CU_ASSERT(s->scratch_size < (k + 1) * p && s->read_scratch_size < p / 100);
        }
    }
}

int main(void)
{
    const test_case tests[] = {TEST(names_have_their_blocks),
                               TEST(a_structure_keeps_its_own_coordinates),
                               TEST(bad_specs_are_refused),
                               TEST(creation_is_cheap_and_block_storage_is_linear),
                               {0}};
    return run_suite("structure registry", tests);
}
