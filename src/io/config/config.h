/* The input file: a YAML tree whose nodes know where they came from.
 *
 * Getters read the child `key` of the mapping `parent`. `parent` may be NULL, which reads as an
 * empty mapping. When the key is absent or null a getter leaves *value alone, so set the default
 * first. Every failure is NATVI_BAD_INPUT, with the file and line (or --set), the key and the
 * remedy. */
#ifndef NATVI_IO_CONFIG_CONFIG_H
#define NATVI_IO_CONFIG_CONFIG_H

#include "base/arena.h"

typedef struct nv_config nv_config;

/* The tree, and all that getters return, live in `arena`. */
natvi_status nv_config_load(nv_arena *arena, const char *path, nv_config **root,
                            natvi_error *error);
/* The same from memory; `path` names the text in messages and anchors relative paths. */
natvi_status nv_config_parse(nv_arena *arena, const char *contents, const char *path,
                             nv_config **root, natvi_error *error);

/* Applies `a.b.c=VALUE`, making missing mappings. VALUE is YAML, and `null` removes the key.
 * A relative path set this way is relative to the working directory. */
natvi_status nv_config_set(nv_config *root, const char *assignment, natvi_error *error);

/* The tree under `node` as YAML that reads back the same, with keys in their order. A value that
 * nv_config_path() has read appears as an absolute path. */
natvi_status nv_config_emit(const nv_config *node, const char **text, natvi_error *error);

/* A tree can carry one thing that is not text, such as a host program's model. Any node, or NULL,
 * may be asked for it. */
void nv_config_attach(nv_config *root, const void *attachment);
const void *nv_config_attachment(const nv_config *node);

/* Fails if the mapping has a key outside the NULL-ended `allowed`, suggesting the nearest. */
natvi_status nv_config_allow(const nv_config *mapping, const char *const *allowed,
                             natvi_error *error);
natvi_status nv_config_require(const nv_config *parent, const char *key, natvi_error *error);

bool nv_config_has(const nv_config *parent, const char *key);
/* Whether the key's value is exactly this word, such as "auto". */
bool nv_config_is(const nv_config *parent, const char *key, const char *word);

/* *mapping is NULL when the key is absent or empty. */
natvi_status nv_config_mapping(const nv_config *parent, const char *key, const nv_config **mapping,
                               natvi_error *error);
natvi_status nv_config_text(const nv_config *parent, const char *key, const char **value,
                            natvi_error *error);
/* A relative path is resolved against the input file's folder. */
natvi_status nv_config_path(const nv_config *parent, const char *key, const char **value,
                            natvi_error *error);
natvi_status nv_config_flag(const nv_config *parent, const char *key, bool *value,
                            natvi_error *error);
/* The index of the value in the NULL-ended `choices`. */
natvi_status nv_config_choice(const nv_config *parent, const char *key, const char *const *choices,
                              int *value, natvi_error *error);
/* The bounds are included. 1e6 and 1_000_000 are integers too. */
natvi_status nv_config_integer(const nv_config *parent, const char *key, int64_t lowest,
                               int64_t highest, int64_t *value, natvi_error *error);
/* Any finite number. */
natvi_status nv_config_number(const nv_config *parent, const char *key, double *value,
                              natvi_error *error);
natvi_status nv_config_positive(const nv_config *parent, const char *key, double *value,
                                natvi_error *error);
/* Seconds, from 90s, 10m, 11h30m, 2d, or Slurm's 11:30:00 and 1-12:00:00. Never a bare number. */
natvi_status nv_config_duration(const nv_config *parent, const char *key, double *seconds,
                                natvi_error *error);
/* Lists. A single value reads as a list of one. */
natvi_status nv_config_numbers(const nv_config *parent, const char *key, const double **values,
                               int64_t *count, natvi_error *error);
natvi_status nv_config_texts(const nv_config *parent, const char *key, const char *const **values,
                             int64_t *count, natvi_error *error);
natvi_status nv_config_mappings(const nv_config *parent, const char *key,
                                const nv_config *const **values, int64_t *count,
                                natvi_error *error);

/* Rejects a key's value, or its absence, for a reason that the caller gives:
 * "in.yaml:7: family.rank: <reason>". Has the value NATVI_BAD_INPUT. */
#define NV_REJECT(parent, key, error, ...)                                                         \
    (nv_error_set((error), NATVI_BAD_INPUT, __VA_ARGS__),                                          \
     nv_config_add_key((parent), (key), (error)), NATVI_BAD_INPUT)

/* Puts the place and the key before the error's message. */
void nv_config_add_key(const nv_config *parent, const char *key, natvi_error *error);

#endif
