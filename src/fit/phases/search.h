/* What the phase `search` keeps, and what it decides from. */
#ifndef NATVI_FIT_PHASES_SEARCH_H
#define NATVI_FIT_PHASES_SEARCH_H

#include "sample/modes.h"

typedef struct {
    int64_t starts, goal; /* made, and to make */
    int64_t evaluations;
    int64_t shallow;        /* starts that ended in a minimum too high to hold mass */
    int64_t modes, covered; /* found, and how many of those the components already lie on */
    int64_t smooths;        /* see nv_modes */
    int64_t done;
} nv_mode_search;

typedef struct {
    nv_wave_result result;  /* no starts, if none can be afforded */
    int64_t modes, covered; /* after it */
    bool smooths;           /* likewise */
    bool first;             /* its starts were the components' means */
    bool full;              /* there is no room for another mode */
    bool addable;           /* the family can take more components */
    bool from_prior;        /* the model knows where its prior lies */
    double budget;          /* evaluations */
    double cost;            /* of one, in operations */
} nv_wave;

#endif
