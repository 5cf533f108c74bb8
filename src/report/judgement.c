/* What a report says in words: the verdict at its top, and the record of the run at its foot. */
#include "report/sections.h"

#include "posterior/outcome.h"
#include "posterior/snapshot.h"
#include "sample/proposals.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
    MOST_REMARKS = 40
};

typedef struct {
    const char *tone; /* a class of the style sheet */
    const char *headline, *meaning;
} judgement;

static int64_t count_remarks(const nv_outcome *outcome, natvi_event_kind kind)
{
    int64_t count = 0;
    for (const nv_remark *remark = outcome->remarks; remark; remark = remark->next)
        count += remark->kind == kind;
    return count;
}

static judgement judge_checkpoint(const nv_outcome *outcome)
{
    if (strcmp(outcome->status, NV_STILL_RUNNING) == 0)
        return (judgement){"", "This fit is not finished.",
                           "This is a checkpoint of a job that is still running, or that stopped "
                           "early and can go on with <code>--resume</code>. Nothing below has "
                           "been checked against the model, and it may all still change."};
    return (judgement){"", "This is the last checkpoint of a fit.",
                       "Nothing below has been checked against the model. For the verdict, "
                       "report on the output file that the run writes next."};
}

/* Chains correct the approximation however it was fitted, and whatever its Pareto k. */
static judgement judge_chains(bool warned)
{
    if (warned)
        return (judgement){"doubt", "Markov chains made these draws, but use them with care.",
                           "The run found reasons to doubt them."};
    return (judgement){"good", "Markov chains made these draws, and passed their checks.",
                       "The approximation only guided the chains, so its own errors do not carry "
                       "over. No such check can see a distant mode that the run never visited."};
}

static judgement judge(const natvi_result *result)
{
    const nv_outcome *outcome = &result->outcome;
    const bool warned = count_remarks(outcome, NATVI_EVENT_WARNING) > 0;
    if (result->snapshot)
        return judge_checkpoint(outcome);
    if (strcmp(outcome->status, "not-converged") == 0)
        return (judgement){"bad", "Do not rely on this fit: it did not converge.",
                           "The figures below may be far off."};
    if (nv_from_chains(outcome))
        return judge_chains(warned);
    if (warned && outcome->pareto_k > NV_LARGEST_PARETO_K)
        return (judgement){"bad", "This fit failed its check against the posterior.",
                           "Importance sampling can neither confirm nor correct the approximation, "
                           "so its intervals may be too narrow."};
    if (strcmp(outcome->status, "converged") != 0)
        return (judgement){"doubt", "This fit was not tested for convergence.",
                           "It ran the fixed number of iterations that the input asked for. See "
                           "whether the trace below has levelled off."};
    if (warned)
        return (judgement){"doubt", "This fit converged, but use it with care.",
                           "The run found reasons to doubt it."};
    if (!(outcome->pareto_k <= NV_LARGEST_PARETO_K))
        return (judgement){"good", "This fit converged.", "The run gave no warnings."};
    return (judgement){"good", "This fit converged, and passed its checks.",
                       "Importance sampling finds the approximation close to the posterior. No "
                       "such check can see a distant mode that the fit never visited."};
}

static void list_remarks(const nv_report_data *report, natvi_event_kind kind, const char *lead)
{
    const nv_outcome *outcome = &report->result->outcome;
    const int64_t count = count_remarks(outcome, kind);
    int64_t shown = 0;
    if (count == 0)
        return;
    nv_print(report->page, "<ul>\n");
    for (const nv_remark *remark = outcome->remarks; remark; remark = remark->next) {
        if (remark->kind != kind || shown++ >= MOST_REMARKS)
            continue;
        nv_print(report->page, "<li>%s", lead);
        nv_html_text(report->page, remark->text);
        nv_print(report->page, "</li>\n");
    }
    if (count > MOST_REMARKS)
        nv_print(report->page, "<li class='rest'>and %" PRId64 " more</li>", count - MOST_REMARKS);
    nv_print(report->page, "</ul>\n");
}

void nv_report_tile(FILE *page, const char *name, const char *value, const char *remark)
{
    nv_print(page, "<div><dt>%s</dt><dd>%s<small>%s</small></dd></div>\n", name, value, remark);
}

/* A figure that is not available has no tile. */
static void figure_tile(FILE *page, const char *name, double value, const char *remark)
{
    const int digits = (int)nv_min(nv_digits_for(value, 0.01), 9);
    if (!isnan(value))
        nv_report_tile(page, name, nv_html_number(value, digits).text, remark);
}

static void size_tile(FILE *page, double size, const char *remark)
{
    if (size >= 0 && size < 0x1p63)
        nv_report_tile(page, "Effective size", nv_html_count(llround(size)).text, remark);
}

static void list_chains(FILE *page, const nv_outcome *outcome)
{
    if (!isnan(outcome->r_hat))
        nv_report_tile(page, "R-hat", nv_html_number(outcome->r_hat, 4).text, "near 1 once mixed");
    size_tile(page, outcome->least_effective_size, "the least of any parameter");
    if (outcome->divergences >= 0)
        nv_report_tile(page, "Divergences", nv_html_count(outcome->divergences).text, "");
    figure_tile(page, "Pareto k", outcome->pareto_k, "the draws do not rely on it");
}

static void list_checks(FILE *page, const nv_outcome *outcome)
{
    char remark[80];
    (void)snprintf(remark, sizeof remark, "standard error %s",
                   nv_html_number(outcome->elbo_se, 2).text);
    figure_tile(page, "ELBO", outcome->elbo, remark);
    figure_tile(page, "Log evidence", outcome->log_evidence,
                outcome->pareto_k > NV_LARGEST_PARETO_K ? "unreliable at this Pareto k"
                                                        : "importance sampled");
    if (nv_from_chains(outcome)) {
        list_chains(page, outcome);
        return;
    }
    figure_tile(page, "Pareto k", outcome->pareto_k, "reliable up to 0.7");
    (void)snprintf(remark, sizeof remark, "of %s proposals",
                   nv_html_count(outcome->proposals).text);
    size_tile(page, outcome->effective_sample_size, remark);
}

static void list_figures(const nv_report_data *report)
{
    FILE *page = report->page;
    const natvi_result *result = report->result;
    const nv_estimates *fitted = result->fitted;
    const char *objective = result->likelihood ? "Log likelihood" : "ELBO";
    const int64_t iterations = report->history.iterations;
    char remark[80] = "";
    nv_print(page, "<dl class='tiles'>\n");
    if (result->outcome.minimized) {
        nv_report_tile(page, "Objective", nv_html_number(result->outcome.objective, 7).text, "");
    } else if (fitted) {
        (void)snprintf(remark, sizeof remark, "over %s rows", nv_html_count(fitted->rows).text);
        figure_tile(page, objective, fitted->log_likelihood, remark);
        nv_report_tile(page, "Free parameters", nv_html_count(fitted->free_parameters).text, "");
    } else if (result->snapshot && iterations > 0) {
        (void)snprintf(remark, sizeof remark, "at iteration %s", nv_html_count(iterations).text);
        figure_tile(page, objective, report->history.trace[NV_TRACE_ELBO][iterations - 1], remark);
    }
    list_checks(page, &result->outcome);
    (void)snprintf(remark, sizeof remark, "%s, %s", result->family.kind->name,
                   result->family.structure->spec.name);
    if (!result->likelihood)
        nv_report_tile(page, "Parameters", nv_html_count(result->layout.dimension).text, "");
    if (fitted || !(result->likelihood || result->outcome.minimized))
        nv_report_tile(page, "Components", nv_html_count(result->components).text,
                       fitted ? fitted->distribution->name : remark);
    nv_print(page, "</dl>\n");
}

void nv_report_verdict(const nv_report_data *report)
{
    const judgement verdict = judge(report->result);
    nv_print(report->page, "<section class='verdict %s'><h1>%s</h1>\n<p>%s</p>\n", verdict.tone,
             verdict.headline, verdict.meaning);
    list_remarks(report, NATVI_EVENT_WARNING, "<b>Warning:</b> ");
    nv_print(report->page, "</section>\n");
    list_figures(report);
}

void nv_report_record(const nv_report_data *report)
{
    const nv_outcome *outcome = &report->result->outcome;
    nv_print(report->page, "<h2>The run</h2>\n<p>Seed %" PRIu64 "%s", outcome->seed,
             *outcome->estimator ? ", estimator " : "");
    nv_html_text(report->page, outcome->estimator);
    nv_print(report->page, ".</p>\n");
    list_remarks(report, NATVI_EVENT_NOTE, "");
    if (!*outcome->input)
        return;
    nv_print(report->page, "<details><summary>The input</summary><pre>");
    nv_html_text(report->page, outcome->input);
    nv_print(report->page, "</pre></details>\n");
}
