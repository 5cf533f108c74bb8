/* Turning signals into a request to stop. */
#ifndef NATVI_DRIVERS_SIGNALS_H
#define NATVI_DRIVERS_SIGNALS_H

#include <natvi/natvi.h>

/* Makes a closed pipe or a limit on file size fail the write, and not kill the process. */
void signals_survive_failed_writes(void);

/* From now on SIGUSR1, SIGTERM and the first SIGINT ask for a stop. A second SIGINT kills. */
void signals_catch_stops(void);

/* Passes requests on to `job`, any that came earlier too; or with NULL, to no job. */
void signals_forward_to(natvi_job *job);

#endif
