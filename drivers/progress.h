/* A job's events on standard error: a bar on a terminal, and timed lines anywhere else. */
#ifndef NATVI_DRIVERS_PROGRESS_H
#define NATVI_DRIVERS_PROGRESS_H

#include <natvi/natvi.h>

#include <stdbool.h>

typedef struct {
    bool quiet, terminal;
    bool bar_showing;
    double start;    /* on MPI's clock */
    double due;      /* seconds after the start; progress before then is not shown */
    double interval; /* seconds from the next line to the one after */
} progress;

/* MPI must be running. */
progress progress_begin(bool quiet);

/* A natvi_listener, whose context is a progress. */
void progress_show(const natvi_event *event, void *context);

/* Takes the bar off the screen, so that something else can be printed. */
void progress_erase(progress *display);

#endif
