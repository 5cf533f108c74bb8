/* convergence CHAINS LENGTH: for each CHAINS x LENGTH doubles on standard input, prints R-hat and
 * the bulk, tail, squares' and quick effective sizes. */
#include "sample/convergence.h"

#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    const int64_t chains = strtoll(argv[1], NULL, 10);
    const int64_t length = strtoll(argv[2], NULL, 10);
    const size_t count = (size_t)(chains * length);
    nv_arena arena = {0};
    const nv_convergence_work work = nv_convergence_allocate(&arena, chains, length);
    double *draws = NV_NEW(&arena, double, (chains * length));
    const bool failed = arena.failed;
    while (!failed && fread(draws, sizeof *draws, count, stdin) == count) {
        const nv_convergence found = nv_convergence_of(&work, draws);
        printf("%.17g %.17g %.17g %.17g %.17g\n", found.r_hat, found.bulk, found.tail,
               found.squares, nv_quick_effective_size(&work, draws));
    }
    nv_arena_release(&arena);
    return failed;
}
