#include "sample/history.h"

#include "base/linear.h"

int64_t nv_history_spacing(const nv_chain_history *self, int64_t transitions)
{
    int64_t spacing = 1;
    while (transitions > self->capacity * spacing)
        spacing *= 2;
    return spacing;
}

double *nv_history_next(const nv_chain_history *self, int64_t chain, int64_t transitions)
{
    const int64_t spacing = nv_history_spacing(self, transitions);
    if (spacing != nv_history_spacing(self, transitions - 1))
        for (int64_t row = 0; row < self->capacity / 2; row++)
            nv_copy(self->width, nv_history_row(self, chain, 2 * row + 1),
                    nv_history_row(self, chain, row));
    return transitions % spacing == 0 ? nv_history_row(self, chain, transitions / spacing - 1)
                                      : NULL;
}
