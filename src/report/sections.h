/* The parts of a report. Everything is read before any of them is written, so they cannot fail. */
#ifndef NATVI_REPORT_SECTIONS_H
#define NATVI_REPORT_SECTIONS_H

#include "posterior/history.h"
#include "report/effects.h"
#include "report/predictions.h"
#include "report/subject.h"

typedef struct {
    FILE *page;
    const natvi_result *result;
    nv_history history;
    nv_subject subject;
    nv_selection selection;
    nv_effects effects;
    nv_predicted_rows predicted;
    nv_kernel *kernel;
    double *work; /* result->draws, or the iterations if they are more */
} nv_report_data;

/* The rules of the page's style sheet. */
extern const char nv_report_style[];

void nv_report_subject(const nv_report_data *report);
void nv_report_verdict(const nv_report_data *report);
void nv_report_intervals(const nv_report_data *report);
void nv_report_effects(const nv_report_data *report);
void nv_report_predictions(const nv_report_data *report);
void nv_report_densities(const nv_report_data *report);
void nv_report_pairs(const nv_report_data *report);
void nv_report_trace(const nv_report_data *report);
void nv_report_weights(const nv_report_data *report);
void nv_report_timings(const nv_report_data *report);
void nv_report_record(const nv_report_data *report);

/* A headline figure, within <dl class='tiles'>. All three texts are HTML. */
void nv_report_tile(FILE *page, const char *name, const char *value, const char *remark);

/* Opens a table of parameters, under a plain `title`. */
void nv_report_table(const nv_report_data *report, const char *title);

/* Adds up to NV_MOST_SHOWN rows and the axis that they share, which may be made to reach zero.
 * `rest` counts those that are left out after them. */
void nv_report_rows(const nv_report_data *report, int count, const nv_shown *shown, bool from_zero,
                    int64_t rest);

#endif
