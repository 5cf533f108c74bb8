/* natvi: natural-gradient variational inference over MPI.
 *
 * The library never prints unasked, exits or keeps global state. A function marked collective is
 * called by every rank of the job's communicator with the same arguments, and gives them all the
 * same status and message. A pointer may be NULL only where its function says so. Later releases
 * may add functions, and values to the enumerations. */
#ifndef NATVI_NATVI_H
#define NATVI_NATVI_H

#include <natvi/status.h>

#include <mpi.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

const char *natvi_version(void);

/* ---- Jobs: from an input file to an output file. MPI must be running. ---- */

typedef struct natvi_job natvi_job;

typedef enum {
    NATVI_EVENT_PROGRESS, /* after each iteration */
    NATVI_EVENT_NOTE,     /* a choice that the run made, or a stage that it reached */
    NATVI_EVENT_WARNING   /* a reason to doubt the result, with what to try */
} natvi_event_kind;

/* Valid only during the call of the listener. Later releases may append fields. */
typedef struct {
    natvi_event_kind kind;
    const char *text; /* one line, without a newline */
    double fraction;  /* for progress: the estimated share of the work that is done, 0 to 1 */
} natvi_event;

/* Called on rank 0 only. */
typedef void (*natvi_listener)(const natvi_event *event, void *context);

enum {
    NATVI_RESUME = 1, /* continue from the checkpoint, if there is one */
    NATVI_FORCE = 2   /* start afresh, and replace what is there */
};

/* Collective. Reads the input file. On failure *job is NULL. */
natvi_status natvi_job_open(MPI_Comm communicator, const char *input_path, natvi_job **job,
                            natvi_error *error);

/* Collective. The same, with the input's YAML in `settings`, which may be NULL. Relative paths
 * start from the working directory, and the default output is natvi.h5. */
natvi_status natvi_job_create(MPI_Comm communicator, const char *settings, natvi_job **job,
                              natvi_error *error);

/* Collective. Makes the job fit the caller's own model, as natvi/model.h describes it. Each rank
 * gives its own, which must last as long as the job is checked, run or stepped. */
struct natvi_model;
natvi_status natvi_job_use_model(natvi_job *job, const struct natvi_model *model,
                                 natvi_error *error);

/* Collective. Overrides one key of the input: `assignment` is KEY=VALUE, with a YAML value. */
natvi_status natvi_job_set(natvi_job *job, const char *assignment, natvi_error *error);

/* Passes later events to `listener`; or with NULL, to none. */
void natvi_job_listen(natvi_job *job, natvi_listener listener, void *context);

/* Collective. Validates the input, checks the model's derivatives, and has rank 0 describe to
 * `stream` the layout and memory on `ranks` ranks (0: as many as the communicator has). */
natvi_status natvi_job_check(natvi_job *job, int ranks, FILE *stream, natvi_error *error);

/* Collective. Fits, and writes the output and the checkpoint. `output_path` overrides the input's
 * output.file unless it is NULL. `flags` is 0, NATVI_RESUME or NATVI_FORCE. */
natvi_status natvi_job_run(natvi_job *job, const char *output_path, unsigned flags,
                           natvi_error *error);

/* Collective. natvi_job_run() in parts: start, step until the fit is done, and finish, which writes
 * the output. A status other than NATVI_OK ends the fit, and so does finishing it early. */
natvi_status natvi_job_start(natvi_job *job, const char *output_path, unsigned flags,
                             natvi_error *error);
natvi_status natvi_job_step(natvi_job *job, natvi_error *error);
natvi_status natvi_job_finish(natvi_job *job, natvi_error *error);

/* Later releases may append fields. */
typedef struct {
    int64_t iterations, components;
    /* From the last iteration's own draws; NaN before the first. Under the task minimize it is the
     * objective, and under mle the log likelihood. */
    double elbo;
    int done; /* whether further steps would do nothing */
} natvi_progress;

/* Where the job's latest fit stands. The job owns it, and keeps it up to date. */
const natvi_progress *natvi_job_progress(const natvi_job *job);

/* Asks a running job to write a checkpoint and return NATVI_STOPPED. One rank is enough, and the
 * call is safe in a signal handler. */
void natvi_job_request_stop(natvi_job *job);

/* Collective. Accepts NULL. */
void natvi_job_close(natvi_job *job);

/* ---- Results: reading an output file. These need no MPI. ---- */

typedef struct natvi_result natvi_result;

typedef enum {
    NATVI_FORMAT_TABLE,
    NATVI_FORMAT_CSV,
    NATVI_FORMAT_JSON
} natvi_format;

/* On failure *result is NULL. */
natvi_status natvi_result_open(const char *path, natvi_result **result, natvi_error *error);

/* Writes the status, the diagnostics and a row for each parameter. */
natvi_status natvi_result_summary(natvi_result *result, natvi_format format, FILE *stream,
                                  natvi_error *error);

/* "converged", "completed" or "not-converged". */
const char *natvi_result_status(const natvi_result *result);

/* What made the stored draws: "approximation", which leaves them uncorrected, "importance" or
 * "chains". NULL if the task has no posterior. */
const char *natvi_result_draws_from(const natvi_result *result);

/* A number from the summary's head, such as "elbo", "pareto_k" or "iterations"; NaN if unknown. */
double natvi_result_number(const natvi_result *result, const char *name);

/* The scalars on the natural scale, and the stored draws of them. */
int64_t natvi_result_parameter_count(const natvi_result *result);
int64_t natvi_result_draw_count(const natvi_result *result);

/* Writes the name of a parameter, counted from 0, as snprintf would; -1 if there is none such. */
int natvi_result_name(const natvi_result *result, int64_t parameter, char *name, size_t size);

/* `values` receives each parameter's "mean", "sd", "q05", "q50" or "q95". */
natvi_status natvi_result_figure(natvi_result *result, const char *figure, double *values,
                                 natvi_error *error);

/* `values` receives the stored draws: a matrix of draws x parameters, in C order, with one chain
 * after another. */
natvi_status natvi_result_stored_draws(natvi_result *result, double *values, natvi_error *error);

/* Writes the stored draws to `path`, which ends in .csv. An existing file is replaced only with
 * NATVI_FORCE in `flags`. */
natvi_status natvi_result_export(natvi_result *result, const char *path, unsigned flags,
                                 natvi_error *error);

/* Loads and runs the library of the Stan program that was fitted, which natvi_result_draw() then
 * needs. `data` is NULL unless the data have moved since the run. */
natvi_status natvi_result_load_stan(natvi_result *result, const char *library, const char *data,
                                    natvi_error *error);

/* Writes `count` new, uncorrected draws from the stored approximation to `path`, which ends in .h5
 * or .csv. An existing file is replaced only with NATVI_FORCE in `flags`. */
natvi_status natvi_result_draw(natvi_result *result, int64_t count, uint64_t seed, const char *path,
                               unsigned flags, natvi_error *error);

/* The run's reason number `index`, from 0, to doubt the result; NULL after the last. The text
 * lasts until the result is closed. */
const char *natvi_result_warning(const natvi_result *result, int index);

/* Accepts NULL. */
void natvi_result_close(natvi_result *result);

/* Writes the leave-one-out scores of `count` output files, and their differences from the best.
 * `data` is NULL unless a regression's table has moved since its run. CSV has no place for
 * warnings, so they go to `warnings`, unless that is NULL. */
natvi_status natvi_compare(int count, const char *const *paths, const char *data,
                           natvi_format format, FILE *stream, FILE *warnings, natvi_error *error);

/* Writes one self-contained web page about `path`: an output file, or a checkpoint, even of a job
 * that is running. `page_path` ends in .html, and is replaced only with NATVI_FORCE in `flags`.
 * No other thread may make or destroy an FFTW plan during the call. */
natvi_status natvi_report(const char *path, const char *page_path, unsigned flags,
                          natvi_error *error);

/* ---- Predictions: a regression's result, applied to new rows. These need no MPI. ---- */

typedef struct natvi_prediction natvi_prediction;

/* Reads the table `data`. `draws` is how many of the stored draws to use, or 0 for all. The result
 * must stay open as long as the prediction. On failure *prediction is NULL. */
natvi_status natvi_result_predict(const natvi_result *result, const char *data, int64_t draws,
                                  uint64_t seed, natvi_prediction **prediction, natvi_error *error);

int64_t natvi_prediction_row_count(const natvi_prediction *prediction);

/* For `count` rows from `first` on, counted from 0: the expected response at each draw, and a drawn
 * response. Each is a matrix of rows x draws, in C order, with NaN for a row that was dropped. */
natvi_status natvi_prediction_draws(natvi_prediction *prediction, int64_t first, int64_t count,
                                    double *means, double *responses, natvi_error *error);

/* Writes each row's figures, with intervals of probability `level`, to a `path` that ends in .csv;
 * or the draws to one that ends in .h5. An existing file is replaced only with NATVI_FORCE. */
natvi_status natvi_prediction_write(natvi_prediction *prediction, double level, const char *path,
                                    unsigned flags, natvi_error *error);

/* Like natvi_result_warning(): the run's warnings, and then the prediction's own. */
const char *natvi_prediction_warning(const natvi_prediction *prediction, int index);

/* Accepts NULL. */
void natvi_prediction_close(natvi_prediction *prediction);

#ifdef __cplusplus
}
#endif

#endif
