#include "posterior/draws_csv.h"

#include "posterior/print.h"

void nv_draws_csv_header(FILE *stream, const nv_layout *layout, char *name, size_t name_size)
{
    for (int64_t j = 0; j < layout->dimension; j++) {
        nv_layout_name(layout, j, name, name_size);
        nv_print_csv_text(stream, name);
        (void)putc(j + 1 < layout->dimension ? ',' : '\n', stream);
    }
}

void nv_draws_csv_rows(FILE *stream, int64_t count, int64_t dimension, const double *points)
{
    for (int64_t i = 0; i < count * dimension; i++) {
        nv_print_csv_number(stream, points[i]);
        (void)putc((i + 1) % dimension ? ',' : '\n', stream);
    }
}
