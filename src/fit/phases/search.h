/* What the phase `search` keeps, and what it decides from. */
#ifndef NATVI_FIT_PHASES_SEARCH_H
#define NATVI_FIT_PHASES_SEARCH_H

#include <stdint.h>

typedef struct {
    int64_t starts, goal; /* made, and to make */
    int64_t modes, done;
} nv_mode_search;

typedef struct {
    int64_t starts; /* in this wave; 0 if there can be no search */
    int64_t modes;  /* known after it */
    double cost;    /* of a start, in operations */
} nv_wave;

#endif
