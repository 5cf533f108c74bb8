/* Reading a design without a model around it. */
#ifndef NATVI_TESTS_DESIGNS_H
#define NATVI_TESTS_DESIGNS_H

#include "harness.h"

#include "model/design/design.h"

/* `keys` are lines of YAML, and `table` is a file in the scratch folder. */
natvi_status try_design(const char *table, const char *keys, nv_response_kind kind,
                        nv_portion portion, nv_log *log, nv_design *design);

/* The texts, with spaces between them. */
const char *joined(int64_t count, const char *const *texts);

/* Whether a remark of this kind contains `text`. */
bool remarked(const nv_log *log, natvi_event_kind kind, const char *text);

#endif
