/* A design whose rows the ranks share out, against the one that each reads whole. */
#include "designs.h"

enum {
    ROWS = 50
};

static const char *name;

/* Levels and combinations come in runs, so that no rank has them all. */
static void write_rows(int rows)
{
    static const char *const ranks[] = {"low", "mid", "top"};
    const double *normals = test_normals(2 * (int64_t)ROWS, 3);
    const char *text = "y,x,z,a,k,g,h,w\n";
    for (int i = 0; i < rows; i++)
        text = nv_format(
            test_arena, "%s%s,%.17g,%s,%c,%d,%d,%c,%d\n", text, ranks[i * 3 / rows],
            1e6 + normals[i], i == 7 ? "NA" : nv_format(test_arena, "%g", normals[ROWS + i]),
            'e' - i * 4 / rows, 9 + i * 3 / rows, (rows - i) * 12 / rows, 'p' + i % 3, i / 20);
    name = nv_format(test_arena, "rows%d.csv", test_rank());
    test_file(name, text);
}

static nv_portion shared(void)
{
    nv_portion portion = {0};
    CHECK_OK(
        nv_subcomm_create(test_arena, MPI_COMM_WORLD, test_ranks(), &portion.subcomm, test_error));
    return portion;
}

static bool same(const double *part, const double *whole, int64_t width, int64_t own, int64_t row)
{
    return !whole
               ? !part
               : memcmp(part + own * width, whole + row * width, (size_t)width * sizeof *part) == 0;
}

static void check_moments(int64_t count, const nv_moments *part, const nv_moments *whole)
{
    for (int64_t k = 0; k < count; k++) {
        CHECK_CLOSE(part[k].mean, whole[k].mean, 1e-14);
        CHECK_CLOSE(part[k].sd, whole[k].sd, 1e-9);
        CHECK_CLOSE(part[k].largest, whole[k].largest, 0);
    }
}

static void check_rows(const nv_design *part, const nv_design *whole)
{
    int64_t found = 0;
    for (int64_t row = 0; row < whole->total; row++) {
        const int64_t own = nv_design_find(part, row);
        if (own < 0)
            continue;
        found++;
        CU_ASSERT(part->file_row[own] == whole->file_row[row]);
        CU_ASSERT(same(part->rows.x, whole->rows.x, whole->rows.width, own, row));
        CU_ASSERT(same(part->rows.y, whole->rows.y, 1, own, row));
        CU_ASSERT(same(part->rows.weight, whole->rows.weight, 1, own, row));
        for (int g = 0; g < whole->grouping_count; g++) {
            const nv_grouping *a = &part->groupings[g], *b = &whole->groupings[g];
            CU_ASSERT(a->level[own] == b->level[row] && same(a->z, b->z, b->width, own, row));
        }
    }
    CU_ASSERT(found == part->rows.count);
}

static const char *remarks_of(const nv_log *log)
{
    const char *all = "";
    for (const nv_remark *remark = log->first; remark; remark = remark->next)
        if (!strstr(remark->text, "every rank parses"))
            all = nv_format(test_arena, "%s%s\n", all, remark->text);
    return all;
}

static void check_alike(const char *keys, nv_response_kind kind)
{
    nv_design part, whole;
    nv_log logs[2] = {{.arena = test_arena}, {.arena = test_arena}};
    CHECK_OK(try_design(name, keys, kind, shared(), &logs[0], &part));
    CHECK_OK(try_design(name, keys, kind, (nv_portion){0}, &logs[1], &whole));
    CU_ASSERT(part.hash == whole.hash && part.total == whole.total);
    CU_ASSERT_STRING_EQUAL(part.recipe, whole.recipe);
    CU_ASSERT_STRING_EQUAL(remarks_of(&logs[0]), remarks_of(&logs[1]));
    check_moments(whole.rows.width, part.columns, whole.columns);
    for (int g = 0; g < whole.grouping_count; g++)
        check_moments(whole.groupings[g].width, part.groupings[g].columns,
                      whole.groupings[g].columns);
    check_rows(&part, &whole);
}

static void the_design_is_that_of_all_rows(void)
{
    write_rows(ROWS);
    check_alike("formula: y | weights(w) ~ scale(x) * a + factor(k, baseline = 11) * a + "
                "(scale(exp(z)) | g/h)\nmissing: drop\ncategories: [low, mid, top]",
                NV_RANKED);
    check_alike("formula: scale(x) ~ 0 + I(y == \"top\") + x:h + (1 | g:h:a)", NV_ANY_NUMBER);
    check_alike("response: k\ngroup: h\nweights: w\nmissing: drop", NV_RANKED);
}

static void a_rank_may_have_no_rows(void)
{
    write_rows(2);
    check_alike("formula: y ~ scale(x) + a + (z | g:h)", NV_ZERO_OR_ONE);
}

static void one_rank_s_fault_stops_all(void)
{
    write_rows(ROWS);
    nv_design design;
    CHECK_FAILS(try_design(name, "formula: x ~ scale(log(g)) + (1 | h:a)", NV_ANY_NUMBER, shared(),
                           NULL, &design),
                NATVI_BAD_INPUT, "csv:48: column g: log(g) is infinite");
}

int main(void)
{
    const test_case tests[] = {TEST(the_design_is_that_of_all_rows),
                               TEST(a_rank_may_have_no_rows),
                               TEST(one_rank_s_fault_stops_all),
                               {0}};
    return run_suite("design across ranks", tests);
}
