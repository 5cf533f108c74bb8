/* natvi_report(): one page, with no script and nothing to fetch. */
#include "report/sections.h"

#include "io/file.h"
#include "io/store/store.h"
#include "posterior/export.h"
#include "posterior/snapshot.h"

#include <string.h>
#include <sys/stat.h>
#include <time.h>

enum {
    ATTEMPTS = 25
};

static void (*const sections[])(const nv_report_data *report) = {
    nv_report_subject,     nv_report_verdict,   nv_report_intervals, nv_report_effects,
    nv_report_predictions, nv_report_densities, nv_report_pairs,     nv_report_trace,
    nv_report_weights,     nv_report_timings,   nv_report_record};

static natvi_status write_page(void *context, FILE *page, natvi_error *error)
{
    (void)error;
    nv_report_data *report = context;
    const char *name = nv_base_name(report->result->file.path);
    report->page = page;
    nv_print(page, "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>\n"
                   "<meta http-equiv='Content-Security-Policy' "
                   "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
                   "<meta name='viewport' content='width=device-width, initial-scale=1'>\n<title>");
    nv_html_text(page, name);
    nv_print(page, ": natvi report</title>\n<style>\n%s</style></head>\n", nv_report_style);
    nv_print(page, "<body><header>natvi report on <b>");
    nv_html_text(page, name);
    nv_print(page, "</b></header>\n");
    for (size_t i = 0; i < sizeof sections / sizeof *sections; i++)
        sections[i](report);
    nv_print(page, "</body></html>\n");
    return NATVI_OK;
}

/* 0 if there is no such file. */
static ino_t identity(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 ? info.st_ino : 0;
}

/* While a job replaces its checkpoint there is a moment with none. */
static natvi_status open_patiently(nv_arena *arena, const char *path, natvi_result **result,
                                   natvi_error *error)
{
    for (int attempt = 1;; attempt++) {
        const ino_t before = identity(path);
        const natvi_status status = nv_store_has_header(path)
                                        ? nv_snapshot_open(arena, path, result, error)
                                        : nv_result_open(arena, path, result, error);
        const bool steady = before != 0 && identity(path) == before;
        if (status == NATVI_OK || steady || attempt == ATTEMPTS || !strstr(path, ".ckpt."))
            return status;
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
    }
}

static natvi_status open_source(nv_arena *arena, const char *path, natvi_result **result,
                                natvi_error *error)
{
    const char *checkpoint = nv_checkpoint_name(arena, path);
    if (!nv_file_exists(path) && nv_file_exists(checkpoint))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s does not exist yet; to see the fit so far, report on %s", path,
                       checkpoint);
    return open_patiently(arena, path, result, error);
}

static natvi_status report_in(nv_arena *arena, const char *path, const char *page_path,
                              unsigned flags, natvi_error *error)
{
    if (!nv_export_ends_with(page_path, ".html") && !nv_export_ends_with(page_path, ".htm"))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: the report's file must end in .html",
                       page_path);
    natvi_result *result = NULL;
    NV_TRY(open_source(arena, path, &result, error));
    NV_TRY(nv_export_claim(arena, result, page_path, flags, error));
    nv_report_data report = {.result = result, .subject = nv_subject_read(arena, result)};
    NV_TRY(nv_history_read(arena, result, &report.history, error));
    report.work = NV_NEW(arena, double, nv_max(result->draws, report.history.iterations));
    const bool point = result->likelihood || result->outcome.minimized;
    NV_TRY((point ? nv_select_estimates : nv_select)(arena, result, &report.selection, error));
    NV_TRY(nv_effects_read(arena, result, &report.effects, error));
    NV_TRY(nv_predicted_rows_read(arena, result, &report.predicted, error));
    NV_TRY(nv_kernel_create(arena, &report.kernel, error));
    return nv_export_text(arena, page_path, write_page, &report, error);
}

natvi_status natvi_report(const char *path, const char *page_path, unsigned flags,
                          natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = report_in(&arena, path, page_path, flags, error);
    nv_arena_release(&arena);
    return status;
}
