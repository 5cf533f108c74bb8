/* Usage: designs TABLE FORMULA...
 * Prints each formula's design, a column to a line: the formula's number from 1, the part, the
 * label, and the value in each row, between tabs. */
#include "model/design/design.h"

#include <stdio.h>
#include <string.h>

static void print_column(int number, const char *part, const char *label, int64_t rows,
                         const double *values, int64_t stride)
{
    printf("%d\t%s\t%s", number, part, label);
    for (int64_t i = 0; i < rows; i++)
        printf("\t%.17g", values ? values[i * stride] : 1);
    printf("\n");
}

/* An effect's part is "z", its grouping and the first effect of its term. */
static void print_grouping(nv_arena *arena, int number, const nv_grouping *g, int64_t rows)
{
    printf("%d\tlevel\t%s", number, g->name);
    for (int64_t i = 0; i < rows; i++)
        printf("\t%s", g->level_labels[g->level[i]]);
    printf("\n%d\tlevels\t%s", number, g->name);
    for (int64_t j = 0; j < g->levels; j++)
        printf("\t%s", g->level_labels[j]);
    printf("\n");
    for (int k = 0; k < g->width; k++)
        print_column(number, nv_format(arena, "z %s %d", g->name, g->term[k]), g->labels[k], rows,
                     g->z ? g->z + k : NULL, g->width);
}

static natvi_status print_design(int number, const char *table, const char *formula,
                                 natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const bool binomial = strstr(formula, "cbind(");
    const nv_likelihood likelihood = {"any", .response = binomial ? NV_SUCCESSES : NV_ANY_NUMBER};
    nv_config *config = NULL;
    nv_design design;
    const char *keys = nv_format(&arena, "{data: '%s', formula: '%s'}", table, formula);
    NV_TRY(nv_config_parse(&arena, keys, "keys", &config, error));
    NV_TRY(nv_design_read(&arena, config, &likelihood, (nv_portion){0}, NULL, &design, error));
    const nv_observations *rows = &design.rows;
    print_column(number, "y", design.response, rows->count, rows->y, 1);
    print_column(number, "offset", "", rows->count, rows->offset, 1);
    print_column(number, "trials", "", rows->count, rows->trials, 1);
    for (int64_t k = 0; k < rows->width; k++)
        print_column(number, "x", design.labels[k], rows->count, rows->x + k, rows->width);
    for (int g = 0; g < design.grouping_count; g++)
        print_grouping(&arena, number, &design.groupings[g], rows->count);
    return NATVI_OK;
}

int main(int count, char **arguments)
{
    natvi_error error;
    for (int i = 2; i < count; i++)
        if (print_design(i - 1, arguments[1], arguments[i], &error) != NATVI_OK)
            printf("%d\terror\t%s\n", i - 1, error.message);
    return 0;
}
