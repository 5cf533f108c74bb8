/* The nodes of an input's tree. Only the files that implement config.h use this. */
#ifndef NATVI_IO_CONFIG_TREE_H
#define NATVI_IO_CONFIG_TREE_H

#include "io/config/config.h"
#include "io/text/span.h"

enum {
    NV_CONFIG_MOST_BYTES = 64 << 20,
    NV_CONFIG_MOST_VALUES = 2500000,
    NV_CONFIG_MOST_KEYS = 1000, /* in one mapping; also the most anchors in a file */
    NV_CONFIG_MOST_LEVELS = 32,
    NV_CONFIG_MOST_COPIED = 1 << 20 /* by all aliases: the bytes of text, and 16 for each value */
};

typedef enum {
    NV_CONFIG_EMPTY, /* `key:` and then nothing */
    NV_CONFIG_NULL,  /* null or ~, which reads as if the key were absent */
    NV_CONFIG_SCALAR,
    NV_CONFIG_LIST,
    NV_CONFIG_MAPPING
} nv_config_kind;

/* A file, or one --set. */
typedef struct {
    nv_arena *arena;
    const char *name;   /* for messages */
    const char *folder; /* goes before a relative path: empty, or ends in a slash */
    bool has_lines;
} nv_config_origin;

struct nv_config {
    nv_config_kind kind;
    bool quoted;
    const char *text;     /* of a scalar; otherwise empty */
    const char *absolute; /* the text as an absolute path, once it has been read as one */
    const char *key;      /* under which a mapping holds this node, or NULL */
    nv_config *parent, *next;
    nv_config *first, *last; /* children */
    int64_t count;           /* of children */
    const nv_config_origin *origin;
    int64_t line;
    const void *attachment; /* of the root */
};

/* The child of a mapping, even a null one; or NULL. */
nv_config *nv_config_child(const nv_config *mapping, const char *key);

void nv_config_append(nv_config *parent, nv_config *child);

/* Builds the tree of a YAML document in UTF-8, for a place `depth` levels below the root. */
natvi_status nv_config_build(const nv_config_origin *origin, nv_span yaml, int depth,
                             nv_config **tree, natvi_error *error);

/* "in.yaml:7: <reason>". Has the value NATVI_BAD_INPUT. */
#define NV_REJECT_LINE(origin, line, error, ...)                                                   \
    (nv_error_set((error), NATVI_BAD_INPUT, __VA_ARGS__),                                          \
     nv_config_add_place((origin), (line), (error)), NATVI_BAD_INPUT)

void nv_config_add_place(const nv_config_origin *origin, int64_t line, natvi_error *error);

struct yaml_parser_s;

/* Explains why the parser failed on `yaml`. */
natvi_status nv_config_explain(const nv_config_origin *origin, nv_span yaml,
                               const struct yaml_parser_s *parser, natvi_error *error);

#endif
