/* How a natvi call ended. */
#ifndef NATVI_STATUS_H
#define NATVI_STATUS_H

/* The values are the program's exit codes. */
typedef enum {
    NATVI_OK = 0,
    NATVI_SYSTEM_FAILURE = 1,    /* disk or memory */
    NATVI_BAD_INPUT = 2,         /* the message names the file, the line or key, and the remedy */
    NATVI_NOT_CONVERGED = 3,     /* results are written, and marked */
    NATVI_NUMERICAL_FAILURE = 4, /* the message gives the cause */
    NATVI_STOPPED = 75           /* on a time limit or a request; a checkpoint is written */
} natvi_status;

/* The caller owns this. A call that returns anything but NATVI_OK fills it in. */
typedef struct {
    natvi_status status;
    char message[1024];
} natvi_error;

#endif
