#include "solve/conjugate.h"

#include <math.h>

static double dot(const nv_linear_system *system, const double *a, const double *b)
{
    return system->dot ? system->dot(system->context, a, b) : nv_dot(system->size, a, b);
}

static const double *scaled_residual(const nv_linear_system *system)
{
    if (!system->precondition)
        return system->residual;
    system->precondition(system->context, system->residual, system->product);
    return system->product;
}

double nv_conjugate_gradients(const nv_linear_system *system, double *solution)
{
    const int64_t size = system->size;
    double *search = system->search;
    nv_fill(size, 0, solution);
    nv_copy(size, scaled_residual(system), search);
    double norm = dot(system, system->residual, search);
    const double goal = fmax(system->relative * norm, system->absolute);
    double curvature = 0;
    bool finished = !(norm > goal);
    for (int round = 0; round < system->most_rounds; round++) {
        double flat = 0;
        if (!system->multiply(system->context, search, finished, system->product, &flat))
            break;
        curvature = dot(system, search, system->product);
        finished = !(curvature > flat && isnormal(norm / curvature));
        if (finished)
            continue;
        nv_axpy(size, norm / curvature, search, solution);
        nv_axpy(size, -norm / curvature, system->product, system->residual);
        const double *scaled = scaled_residual(system);
        const double previous = norm;
        norm = dot(system, system->residual, scaled);
        nv_scale(size, norm / previous, search);
        nv_axpy(size, 1, scaled, search);
        finished = !(norm > goal);
    }
    return curvature;
}
