/* A search along a line, down a function without noise (Nocedal and Wright 2006, chapter 3). */
#ifndef NATVI_SOLVE_LINE_SEARCH_H
#define NATVI_SOLVE_LINE_SEARCH_H

typedef struct {
    double change; /* from the start; NaN outside the domain */
    double slope;  /* NaN if it is not known */
} nv_line_point;

typedef struct {
    nv_line_point (*at)(void *context, double size);
    void *context;
    double growth, longest; /* the factor by which a short step grows, until it is this long */
} nv_line;

/* Returns the size of a step that meets Armijo's condition, starting from 1; or 0, once the fall
 * that the `slope` at the start forecasts is below `resolution`. The last call of at() may be
 * elsewhere. */
double nv_line_search(const nv_line *line, double slope, double resolution);

/* Lengthens a step that has made this `change`, while that pays, or until the slope is seen to
 * rise above `steep`. */
double nv_line_lengthen(const nv_line *line, double size, double change, double steep);

#endif
